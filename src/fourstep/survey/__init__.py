"""The household travel survey."""
