"""Fitting a model to data: maximum likelihood, transfer, and the tests and diagnostics of a fit."""
