"""Road networks: shortest paths, equilibrium and route choice, on arrays."""
