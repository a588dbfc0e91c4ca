"""Trips that no household makes: trucks, trips across the region's edge, and special generators."""
