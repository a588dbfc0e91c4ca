"""The ways of transferring a model that need more than fixing and tying parameters."""

from dataclasses import replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.maximum_likelihood import Estimates, given_estimates
from fourstep.choice.models.base import Model
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.covariance import Covariance
from fourstep.choice.numerics.roots import find_root
from fourstep.errors import InputError
from fourstep.table import Table


def fit_constants_to_shares(model: Model, table: Table) -> Estimates:
    """Move the constants until the table's predicted shares are `transfer.shares`. No choices are needed."""
    assert model.transfer is not None and model.transfer.shares is not None
    targets = model.transfer.shares
    free = free_parameters(model.declared(), {})

    def log_share_ratios(x: FloatArray) -> FloatArray:
        totals = model.outcomes(table, model.all_values(free.by_name(x))).totals()
        if totals.keys() != targets.keys():
            raise InputError(f"{model.source}, transfer.shares: give a share for each of {', '.join(totals)}")
        ratios = np.array([totals[label] / sum(totals.values()) / targets[label] for label in targets])
        return np.asarray(np.log(np.maximum(ratios * sum(targets.values()), 1e-300)))

    x, residuals = find_root(log_share_ratios, free.start)
    if np.abs(residuals).max() > 1e-6:
        worst = list(targets)[np.abs(residuals).argmax()]
        raise InputError(
            f"{model.source}, transfer.shares: the constants cannot give {worst} its "
            "share. Each alternative but one needs a constant, and must be available to enough of the data."
        )
    return given_estimates(model, free.by_name(x))


def combine_with_borrowed(local: Estimates) -> Estimates:
    """Weight the borrowed and the local estimates by their inverse covariances (Bayesian updating).

    A parameter with no borrowed error, as constants often are, rests on the local data alone.
    """
    model = local.model
    assert model.transfer is not None
    stated = model.transfer.covariance
    labels = list(local.point)
    borrowed = [label for label in labels if stated.get(label, {}).get(label, 0) > 0]

    def stated_covariance(first: str, second: str) -> float:
        """Either triangle of the matrix may be given."""
        return stated[first].get(second, stated[second].get(first, 0.0))

    borrowed_covariance = np.array([[stated_covariance(row, column) for column in borrowed] for row in borrowed])
    if not borrowed or np.linalg.eigvalsh(borrowed_covariance).min() <= 0:
        raise InputError(f"{model.source}, transfer: the borrowed covariance is not positive definite")
    values = model.transfer.borrowed(model.own_parameters())
    borrowed_x = np.array([values[label] for label in borrowed])

    local_x = np.array(list(local.point.values()))
    local_covariance = local.errors.robust
    selection = np.eye(len(labels))[[labels.index(label) for label in borrowed]]
    difference_covariance = selection @ local_covariance @ selection.T + borrowed_covariance
    gain = local_covariance @ selection.T @ np.linalg.inv(difference_covariance)
    x = local_x + gain @ (borrowed_x - selection @ local_x)
    combined = local_covariance - gain @ selection @ local_covariance
    return replace(
        local,
        point=dict(zip(labels, x.tolist(), strict=True)),
        errors=Covariance(classical=combined, robust=combined, unclustered=combined),
    )
