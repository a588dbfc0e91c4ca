"""xlogit on one of the estimation jobs."""

import sys

import numpy as np
import pandas as pd
from jobs import mtc, mtc_terms, swissmetro, timed
from xlogit import MixedLogit, MultinomialLogit

data, job = sys.argv[1:3]
if job == "panel":
    wide = swissmetro(data)
    alts, ids = np.tile([1, 2, 3], len(wide)), np.repeat(np.arange(len(wide)), 3)
    time, cost, avail = (wide.filter(like=f"{kind}_").to_numpy().ravel() for kind in ("time", "cost", "open"))
    x, y = np.stack([alts == 1, alts == 3, time, cost], axis=1), alts == np.repeat(wide["choice"].to_numpy(), 3)
    names, kind = ["asc_train", "asc_car", "time", "cost"], MixedLogit
    options = {
        "panels": np.repeat(wide["person"].to_numpy(), 3),
        "randvars": {"time": "n"},
        "n_draws": 500,
        "optim_method": "L-BFGS-B",
    }
else:
    rows, terms = mtc(data, job), mtc_terms(job)
    full = pd.MultiIndex.from_product([rows["casenum"].unique(), range(1, 7)], names=["casenum", "altnum"])
    rows = rows.assign(avail=1).set_index(["casenum", "altnum"]).reindex(full, fill_value=0).reset_index()
    alts, ids, avail, y = (rows[column].to_numpy() for column in ("altnum", "casenum", "avail", "chose"))
    x = np.stack([rows.eval(e) * np.isin(alts, modes) for e, modes in terms.values()], axis=1).astype(float)
    names, kind, options = list(terms), MultinomialLogit, {}


def fit():
    model = kind()
    model.fit(X=x, y=y.astype(int), varnames=names, alts=alts, ids=ids, avail=avail, verbose=0, **options)
    return model.loglikelihood


timed(fit)
