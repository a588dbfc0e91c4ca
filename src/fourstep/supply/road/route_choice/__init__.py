"""Stochastic route choice: choice sets, overlap and logit loadings."""
