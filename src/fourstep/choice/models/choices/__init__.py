"""Choices among alternatives: the kernels, and the mixtures that wrap any of them."""
