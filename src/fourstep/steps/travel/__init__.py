"""How and where people travel: mode choice, its logsums, destination choice, and accessibility."""
