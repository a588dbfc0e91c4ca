"""The change in consumer surplus, by logsums and by the rule of half."""
