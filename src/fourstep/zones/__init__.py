"""The zones, their variables, and tables of zone pairs."""
