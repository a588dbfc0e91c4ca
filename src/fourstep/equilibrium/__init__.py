"""The feedback loop that brings travel demand and network supply to equilibrium."""
