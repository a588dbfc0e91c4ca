"""fourstep on one of the estimation jobs, through its public function."""

import sys

from jobs import MODES, mtc, mtc_terms, swissmetro, timed


def spec_of(job):
    """Return a job's model."""
    return mtc_spec(job) if job.startswith("mtc") else swissmetro_spec(job)


def mtc_spec(job):
    terms = mtc_terms(job)
    alternatives = {}
    for code in MODES:
        parts = [f"{name} * ({expression})" for name, (expression, modes) in terms.items() if code in modes]
        alternatives[str(code)] = {"utility": " + ".join(parts)}
    spec = {
        "family": "logit",
        "data": {"case": "casenum", "alternative": "altnum", "chosen": "chose"},
        "parameters": dict.fromkeys(terms),
        "alternatives": alternatives,
    }
    if job == "mtc_22":
        add_nests(spec, {"motorized": [1, 2, 3, 4], "nonmotorized": [5, 6]})
    return spec


def swissmetro_spec(job):
    time_coefficient = "beta" if job == "panel" else "b_time"
    constants = {1: "asc_1 + ", 2: "", 3: "asc_3 + "}
    alternatives = {}
    for code, constant in constants.items():
        utility = f"{constant}{time_coefficient} * time_{code} + b_cost * cost_{code}"
        alternatives[str(code)] = {"available": f"open_{code}", "utility": utility}
    spec = {
        "family": "logit",
        "data": {"choice": "choice"},
        "parameters": dict.fromkeys(["asc_1", "asc_3", "b_time", "b_cost"]),
        "alternatives": alternatives,
    }
    if job == "panel":
        spec["parameters"]["sd_time"] = None
        spec["data"]["panel"] = "person"
        spec["random"] = {"beta": {"mean": "b_time", "sd": "sd_time"}}
    else:
        spec["parameters"]["alpha"] = None
        add_nests(spec, {"existing": {"1": "alpha", "3": 1}, "public": {"1": "1 - alpha", "2": 1}})
    return spec


def add_nests(spec, nests):
    """Give a model some nests, each with a scale to estimate. `nests` has each one's members."""
    spec["parameters"] |= {f"theta_{name}": None for name in nests}
    spec["nests"] = {name: {"scale": f"theta_{name}", "members": members} for name, members in nests.items()}


if __name__ == "__main__":
    import fourstep

    data, job = sys.argv[1:3]
    table = mtc(data, job) if job.startswith("mtc") else swissmetro(data)
    timed(lambda: fourstep.fit(spec_of(job), table).fit["loglik"].item())
