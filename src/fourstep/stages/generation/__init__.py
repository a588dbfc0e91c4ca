"""Trip generation: its estimation, and trips a household."""
