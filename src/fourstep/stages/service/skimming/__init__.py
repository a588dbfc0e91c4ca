"""The path searches behind the level of service. They need numba, so planning does not import them."""
