"""Truck trips."""
