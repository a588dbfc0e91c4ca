"""Who lives where, and how often they travel."""
