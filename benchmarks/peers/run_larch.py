"""larch on the nested MTC model, by BHHH, or on the logsums of the application benchmark."""

import sys

import larch as lx
import numpy as np
import pandas as pd
from jobs import mtc, mtc_terms, timed
from larch import P, X

data, job = sys.argv[1:3]


def nested():
    """Return a function that fits MTC model 22."""
    rows = mtc(data, job)
    terms = mtc_terms(job)
    columns = {}
    for label, (expression, modes) in terms.items():
        columns[f"x_{label}"] = rows.eval(expression) * rows["altnum"].isin(modes) * 1.0
    table = rows[["casenum", "altnum", "chose"]].assign(**columns).set_index(["casenum", "altnum"])
    cases = lx.Dataset.construct.from_idca(table, crack=False, fill_missing=0)

    def fit():
        model = lx.Model(cases, compute_engine="numba")
        model.utility_ca = sum(P(label) * X(f"x_{label}") for label in terms)
        model.availability_ca_var = "_avail_"
        model.choice_ca_var = "chose"
        for label, modes in (("motorized", [1, 2, 3, 4]), ("nonmotorized", [5, 6])):
            model.graph.new_node(parameter=f"theta_{label}", children=modes, name=label)
        result = model.maximize_loglike(method="bhhh", quiet=True)
        model.calculate_parameter_covariance()
        return result.loglike

    return fit


def logsums():
    """Return a function that gives one segment's mean logsum, from utilities that are ready made."""
    utilities = np.load(data)
    table = pd.DataFrame(utilities.reshape(6, -1).T, columns=[f"v{j}" for j in range(6)]).rename_axis("pair")
    model = lx.Model(lx.Dataset.construct.from_idco(table, alts=[1, 2, 3, 4, 5, 6]), compute_engine="numba")
    for j in range(6):
        model.utility_co[j + 1] = P("one") * X(f"v{j}")
    for nest in range(3):
        model.graph.new_node(parameter="theta", children=[2 * nest + 1, 2 * nest + 2], name=f"nest{nest}")
    model.availability_any = True
    model.lock_value("one", 1)
    model.lock_value("theta", 0.6)
    return lambda: np.mean(model.logsums())


timed(logsums() if job == "logsums" else nested())
