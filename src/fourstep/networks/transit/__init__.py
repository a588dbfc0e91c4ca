"""Frequency-based transit by optimal strategies (Spiess and Florian, 1989), on arrays."""
