"""Shortest paths, by a contraction hierarchy."""
