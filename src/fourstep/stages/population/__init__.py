"""Households by zone and segment, by IPF of a seed to Census controls."""
