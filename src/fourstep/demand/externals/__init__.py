"""Trips that cross the region's edge."""
