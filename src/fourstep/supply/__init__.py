"""Supply: the road and transit networks, their skims, and the assignment of trips to them."""
