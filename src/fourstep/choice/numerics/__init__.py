"""Weighted maximum likelihood for any family: one optimiser, one covariance routine, one diagnosis."""
