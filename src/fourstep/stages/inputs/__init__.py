"""From the user's zones, survey and trip tables to checked tables."""
