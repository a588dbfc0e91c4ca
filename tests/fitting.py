"""Fit a model from YAML text, and compare it with a peer's."""

import json

import numpy as np
import pytest
import yaml

from fourstep.choice.estimation.maximum_likelihood import estimate
from fourstep.choice.models.checks import check_model
from fourstep.choice.models.families import model_from
from fourstep.table import Table


def model_of(spec):
    return model_from(yaml.safe_load(spec) if isinstance(spec, str) else spec, "model.yaml")


def sample_of(spec, frame):
    model = model_of(spec)
    table = Table.from_frame(frame, "data.csv")
    check_model(model, table.columns)
    return model, model.sample(table)


def fit(spec, frame, **options):
    return estimate(*sample_of(spec, frame), **options)


def reference(data, name):
    return json.loads((data / f"estimation/reference/{name}.json").read_text())


def assert_matches(estimates, peer, prefix=""):
    """Log-likelihood to 1e-3, coefficients to 1% of a standard error, errors to 1%."""
    row = estimates.fit.iloc[0]
    actual = estimates.coefficients.set_index("parameter")
    assert row["converged"]
    assert row["n"] == peer["n"]
    assert row["loglik"] == pytest.approx(peer["loglik"], abs=1e-3)
    assert row["loglik_zero"] == pytest.approx(peer["loglik_zero"], abs=1e-3)
    for name, expected in peer["coefficients"].items():
        result = actual.loc[name if name in actual.index else prefix + name]
        assert result["value"] == pytest.approx(expected["value"], abs=0.01 * expected["se"]), name
        assert result["std_err"] == pytest.approx(expected["se"], rel=0.01), name
        assert result["robust_std_err"] == pytest.approx(expected["robust_se"], rel=0.01), name


def assert_scores_match_differences(likelihood, x):
    x = np.asarray(x, float)
    scores = likelihood.contributions(x)[1]
    for k, step in enumerate(1e-6 * np.eye(len(x))):
        slope = (likelihood.contributions(x + step)[0] - likelihood.contributions(x - step)[0]) / 2e-6
        np.testing.assert_allclose(scores[k], slope, rtol=1e-5, atol=1e-6, err_msg=f"parameter {k}")


def assert_is_the_maximum(estimates, logliks, weights, clusters):
    """`logliks` gives each case's log-likelihood from all the parameters. Its derivatives are taken by differences."""
    weights = np.asarray(weights / weights.mean())
    rows = estimates.coefficients.set_index("parameter")
    free = rows.loc[list(estimates.point)]
    steps = np.diag(2e-3 * free["std_err"])

    def at(move):
        return weights * logliks(estimates.values | dict(free["value"] + move))

    sizes = 2 * np.diag(steps)
    scores = np.array([at(a) - at(-a) for a in steps]) / sizes[:, None]
    bends = [[(at(a + b) - at(a - b) - at(b - a) + at(-a - b)).sum() for b in steps] for a in steps]
    inverse = np.linalg.inv(-np.array(bends) / np.outer(sizes, sizes))
    assert estimates.converged
    assert estimates.fit["loglik"].item() == pytest.approx(at(0).sum(), abs=1e-8)
    np.testing.assert_allclose(inverse @ scores.sum(axis=1) / free["std_err"], 0, atol=1e-4)
    np.testing.assert_allclose(free["std_err"], np.sqrt(np.diag(inverse)), rtol=1e-4)
    summed = np.array([np.bincount(clusters, row) for row in scores])
    for column, each in (("unclustered_std_err", scores), ("robust_std_err", summed)):
        np.testing.assert_allclose(free[column], np.linalg.norm(inverse @ each, axis=1), rtol=1e-4)
