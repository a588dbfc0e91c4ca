"""Mode choice over zone pairs, and its logsums."""
