"""A scenario's trips by zone pair and mode, and their pivots."""
