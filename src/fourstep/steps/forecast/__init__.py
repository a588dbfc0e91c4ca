"""From trips by zone to trips by zone pair and mode, and what a scenario is worth."""
