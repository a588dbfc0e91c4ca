"""Level of service between zones, from files or from the road network."""
