"""Weighted maximum likelihood for any family: the optimiser, the covariance, and the checks of identification."""
