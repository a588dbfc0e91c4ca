"""A study: its configuration, scenarios and checks. File paths are relative to the study's folder."""
