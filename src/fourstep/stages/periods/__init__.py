"""The time of day: from daily person trips to vehicles by period."""
