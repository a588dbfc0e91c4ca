"""What a scenario is worth."""
