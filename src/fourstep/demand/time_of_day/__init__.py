"""Time of day: from daily trips to trips in each period."""
