"""fourstep on one of the estimation jobs, through its public function."""

import sys

from jobs import mtc, mtc_terms, swissmetro, timed


def spec_of(job):
    if job.startswith("mtc"):
        terms = mtc_terms(job)
        utilities = {
            j: " + ".join(f"{k} * ({e})" for k, (e, modes) in terms.items() if j in modes) for j in range(1, 7)
        }
        spec = {
            "data": {"case": "casenum", "alternative": "altnum", "chosen": "chose"},
            "parameters": dict.fromkeys(terms),
        }
        spec["alternatives"] = {str(j): {"utility": utility} for j, utility in utilities.items()}
        nests = {"motorized": [1, 2, 3, 4], "nonmotorized": [5, 6]} if job == "mtc_22" else {}
    else:
        time = "beta" if job == "panel" else "b_time"
        spec = {"data": {"choice": "choice"}, "parameters": dict.fromkeys(["asc_1", "asc_3", "b_time", "b_cost"])}
        spec["alternatives"] = {
            str(j): {
                "available": f"open_{j}",
                "utility": f"asc_{j} + " * (j != 2) + f"{time} * time_{j} + b_cost * cost_{j}",
            }
            for j in (1, 2, 3)
        }
        nests = (
            {"existing": {"1": "alpha", "3": 1}, "public": {"1": "1 - alpha", "2": 1}} if job == "cross_nested" else {}
        )
        spec["parameters"]["sd_time" if job == "panel" else "alpha"] = None
    if job == "panel":
        spec["data"]["panel"], spec["random"] = "person", {"beta": {"mean": "b_time", "sd": "sd_time"}}
    spec["parameters"] |= {f"theta_{label}": None for label in nests}
    return {
        "family": "logit",
        "nests": {k: {"scale": f"theta_{k}", "members": own} for k, own in nests.items()},
        **spec,
    }


if __name__ == "__main__":
    import fourstep

    data, job = sys.argv[1:3]
    table = mtc(data, job) if job.startswith("mtc") else swissmetro(data)
    timed(lambda: fourstep.fit(spec_of(job), table).fit["loglik"].item())
