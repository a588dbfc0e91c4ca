"""Models of how many: trips a day, or cars a household."""
