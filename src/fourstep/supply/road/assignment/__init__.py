"""Traffic assignment: link volumes at equilibrium."""
