"""The families of choice among alternatives, and the mixtures that any of them can have."""
