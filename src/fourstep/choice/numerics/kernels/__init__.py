"""The mathematics of each model family, on arrays. Cases run along the last axis."""
