"""Choice and count models.

- `models/`: the model file of each family: `choices/` among alternatives, `counts/`, destinations and gravity.
- `estimation/`: maximum likelihood, transfer, and the tests of a fit.
- `numerics/`: the optimiser and covariance, and in `kernels/` each family's formulas on arrays.
- `elasticities.py`, `aggregation.py` and `changes.py`: what is worked out from a model's predictions.
"""
