"""The steps that plan the report and the explorer, and hand them their inputs."""
