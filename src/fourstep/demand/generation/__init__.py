"""Trip generation: how many trips a household makes."""
