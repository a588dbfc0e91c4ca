"""From the user's files to checked, typed tables."""
