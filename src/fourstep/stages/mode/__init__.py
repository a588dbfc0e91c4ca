"""Mode choice: its estimation, and its logsums."""
