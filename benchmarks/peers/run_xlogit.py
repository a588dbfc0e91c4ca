"""xlogit on one of the estimation jobs."""

import sys

import numpy as np
import pandas as pd
from jobs import mtc, mtc_terms, swissmetro, timed
from xlogit import MixedLogit, MultinomialLogit

data, job = sys.argv[1:3]


def panel_arguments():
    """Return the arguments of `fit` for Swissmetro's mixed logit."""
    wide = swissmetro(data)
    alts = np.tile([1, 2, 3], len(wide))

    def long(kind):
        return wide.filter(like=f"{kind}_").to_numpy().ravel()

    return {
        "X": np.stack([alts == 1, alts == 3, long("time"), long("cost")], axis=1),
        "y": (alts == np.repeat(wide["choice"].to_numpy(), 3)).astype(int),
        "varnames": ["asc_train", "asc_car", "time", "cost"],
        "alts": alts,
        "ids": np.repeat(np.arange(len(wide)), 3),
        "avail": long("open"),
        "panels": np.repeat(wide["person"].to_numpy(), 3),
        "randvars": {"time": "n"},
        "n_draws": 500,
        "optim_method": "L-BFGS-B",
    }


def mtc_arguments():
    """Return the arguments of `fit` for an MTC model. xlogit needs a row for each unavailable mode too."""
    rows = mtc(data, job)
    terms = mtc_terms(job)
    every_row = pd.MultiIndex.from_product([rows["casenum"].unique(), range(1, 7)], names=["casenum", "altnum"])
    rows = rows.assign(avail=1).set_index(["casenum", "altnum"]).reindex(every_row, fill_value=0).reset_index()
    alts = rows["altnum"].to_numpy()
    variables = [rows.eval(expression) * np.isin(alts, modes) for expression, modes in terms.values()]
    return {
        "X": np.stack(variables, axis=1).astype(float),
        "y": rows["chose"].to_numpy().astype(int),
        "varnames": list(terms),
        "alts": alts,
        "ids": rows["casenum"].to_numpy(),
        "avail": rows["avail"].to_numpy(),
    }


arguments = panel_arguments() if job == "panel" else mtc_arguments()


def fit():
    model = MixedLogit() if job == "panel" else MultinomialLogit()
    model.fit(verbose=0, **arguments)
    return model.loglikelihood


timed(fit)
