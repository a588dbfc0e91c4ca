"""Networks as arrays: paths, loads and equilibrium."""
