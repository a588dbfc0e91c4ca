"""Constants that make the base meet its targets."""
