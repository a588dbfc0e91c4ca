"""The checks of the base against guidelines. Each says whether its figure was fitted, and so proves nothing."""
