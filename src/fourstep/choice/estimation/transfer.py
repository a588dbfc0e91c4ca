"""The ways of transferring a model that need more than fixing and tying parameters."""

from dataclasses import replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.maximum_likelihood import Estimates, given
from fourstep.choice.models.base import Model
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.covariance import Covariance
from fourstep.choice.numerics.roots import solve
from fourstep.errors import InputError
from fourstep.table import Table


def to_shares(model: Model, table: Table) -> Estimates:
    """Move the constants until the table's predicted shares are the given ones. No choices are needed."""
    assert model.transfer is not None and model.transfer.shares is not None
    wanted = model.transfer.shares
    free = free_parameters(model.declared(), {})

    def misses(x: FloatArray) -> FloatArray:
        totals = model.outcomes(table, given(model, dict(zip(free.names, x.tolist(), strict=True))).values).totals()
        if totals.keys() != wanted.keys():
            raise InputError(f"{model.source}, transfer.shares: give a share for each of {', '.join(totals)}")
        shares = np.array([totals[label] / sum(totals.values()) / wanted[label] for label in wanted])
        return np.asarray(np.log(np.maximum(shares * sum(wanted.values()), 1e-300)))

    x, left = solve(misses, free.start)
    if np.abs(left).max() > 1e-6:
        raise InputError(
            f"{model.source}, transfer.shares: the constants cannot give {list(wanted)[np.abs(left).argmax()]} its "
            "share. Each alternative but one needs a constant, and must be available to enough of the data."
        )
    return given(model, dict(zip(free.names, x.tolist(), strict=True)))


def combined(local: Estimates) -> Estimates:
    """Weight the borrowed and the local estimates by their inverse covariances.

    A parameter with no borrowed error, as constants often are, rests on the local data alone.
    """
    model = local.model
    assert model.transfer is not None
    values, table = model.transfer.borrowed(model.own_parameters()), model.transfer.covariance
    known = [p for p in local.point if table.get(p, {}).get(p, 0) > 0]
    theirs = np.array([[table[a].get(b, table[b].get(a, 0.0)) for b in known] for a in known])
    if not known or np.linalg.eigvalsh(theirs).min() <= 0:
        raise InputError(f"{model.source}, transfer: the borrowed covariance is not positive definite")
    pick, ours = np.eye(len(local.point))[[list(local.point).index(p) for p in known]], local.errors.robust
    x = np.array(list(local.point.values()))
    gain = ours @ pick.T @ np.linalg.inv(pick @ ours @ pick.T + theirs)
    x = x + gain @ (np.array([values[p] for p in known]) - pick @ x)
    errors = ours - gain @ pick @ ours
    return replace(
        local, point=dict(zip(local.point, x.tolist(), strict=True)), errors=Covariance(errors, errors, errors)
    )
