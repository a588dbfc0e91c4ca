"""Times, distances and tolls between zones, along each mode's path."""
