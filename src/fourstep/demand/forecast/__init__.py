"""The demand models together: trips by zone pair and mode, pivots, and vehicles by period."""
