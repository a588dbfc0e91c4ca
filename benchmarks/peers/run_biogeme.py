"""Biogeme on the cross-nested Swissmetro model, or on the large MTC one."""

import sys

from biogeme.biogeme import BIOGEME
from biogeme.database import Database
from biogeme.expressions import Beta, Variable
from biogeme.models import logcnl, loglogit
from biogeme.nests import NestsForCrossNestedLogit, OneNestForCrossNestedLogit
from jobs import mtc, mtc_terms, swissmetro, timed

data, job = sys.argv[1:3]


def beta(label, start=0, low=None, high=None):
    return Beta(label, start, low, high, 0)


def cross_nested():
    b_time = beta("time")
    b_cost = beta("cost")
    share = beta("alpha", 0.5, 0, 1)
    utilities = {j: b_time * Variable(f"time_{j}") + b_cost * Variable(f"cost_{j}") for j in (1, 2, 3)}
    utilities[1] = utilities[1] + beta("asc_train")
    utilities[3] = utilities[3] + beta("asc_car")
    memberships = {"existing": {1: share, 2: 0.0, 3: 1.0}, "public": {1: 1 - share, 2: 1.0, 3: 0.0}}
    nests = tuple(
        OneNestForCrossNestedLogit(nest_param=beta(f"mu_{label}", 1, 1, 5), dict_of_alpha=shares, name=label)
        for label, shares in memberships.items()
    )
    available = {j: Variable(f"open_{j}") for j in utilities}
    return logcnl(utilities, available, NestsForCrossNestedLogit([1, 2, 3], nests), Variable("choice"))


def plain():
    utilities = dict.fromkeys(range(1, 7), 0)
    for label, (expression, modes) in mtc_terms(job).items():
        parameter = beta(label)
        for j in modes:
            utilities[j] += parameter * (1 if expression == "1" else Variable(f"{expression}_{j}"))
    return loglogit(utilities, {j: Variable(f"open_{j}") for j in utilities}, Variable("choice"))


if job == "cross_nested":
    table = swissmetro(data)
else:
    rows = mtc(data, job)
    table = rows.assign(open=1).set_index(["casenum", "altnum"]).drop(columns="chose").unstack(fill_value=0)
    table.columns = [f"{column}_{j}" for column, j in table.columns]
    table["choice"] = rows.query("chose == 1").set_index("casenum")["altnum"]


def fit():
    formula = cross_nested() if job == "cross_nested" else plain()
    model = BIOGEME(Database(job, table), formula, generate_html=False, generate_yaml=False, save_iterations=False)
    model.model_name = job
    return model.estimate().final_log_likelihood


timed(fit)
