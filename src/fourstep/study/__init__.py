"""A study: its configuration, scenarios, checks, and the plan of work. Paths start at the study's folder."""
