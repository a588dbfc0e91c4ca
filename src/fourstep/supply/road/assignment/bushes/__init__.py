"""User equilibrium by bushes: each origin's routes are kept, so a tight gap is quick to reach and to regain."""
