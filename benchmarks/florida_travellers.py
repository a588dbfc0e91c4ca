"""What the traveller's own attributes add on Florida: python benchmarks/florida_travellers.py FOLDER.

First the mode models are scored on held-out households, without those attributes and with them. Then a study with no
roads forecasts a scenario in which a fifth of those who travel to work stay at home.
"""

import sys
from pathlib import Path

import pandas as pd
from harness import edited, read_result, run_fourstep, write_yaml

PURPOSES = ["hbw", "hbo", "nhb"]
PERSON_COLUMNS = {
    "licence": "DRIVE == 1",
    "has_pass": "TRANSIT_PASS == 1",
    "woman": "GENDER == 2",
    "senior": "AGE2 in (6, 7)",
    "student": "EDUSTATUS in (1, 2)",
    "at_home": "WRK_STS == 1 and WRK_LOC == 1",
    "commutes": "WRK_STS == 1 and WRK_LOC != 1",
}
# The attributes that are added to each mode's utility.
TERMS = {
    "drive_alone": ["licence", "commutes"],
    "shared_ride": ["woman", "senior", "student"],
    "transit": ["has_pass"],
}
UNUSED = ["aggregation", "calibration", "attractions", "trucks", "externals", "fit_to_counts", "realism", "appraisal"]
WORKPLACES = {"home": "at_home == 1", "away": "commutes == 1", "none": "at_home + commutes == 0"}


def make(study, names):
    """Run only the jobs that some results need, and return those tables."""
    run_fourstep("run", study, *(f"results/{name}.parquet" for name in names))
    return [read_result(study, name) for name in names]


def prepare(study):
    """Write Florida with its persons' attributes, and without the parts that only take time."""
    run_fourstep("init", "florida", study)
    with edited(study / "config/config.yaml") as config:
        for key in UNUSED:
            del config[key]
        del config["generation"]["roy"]
        roads = config["roads"]
        roads["feedback"] = False
        del roads["counts"], roads["classes"]["freight"]
        roads["classes"]["solo"]["vehicles"] = "drive_alone"
        persons = config["survey"]["persons"]
        persons |= {"id": "HHPERSONID", "columns": PERSON_COLUMNS}
        persons["totals"]["commuters"] = "commutes"
        config["survey"]["trips"]["person"] = "HHPERSONID"
    write_yaml(study / "config/scenarios.yaml", {})


def held_out_scores(study, models, terms):
    """Fit the mode models with some more terms, and return their scores. `models` has each purpose's file, as text."""
    for purpose, text in models.items():
        file = study / f"config/models/{purpose}_mode.yaml"
        file.write_text(text)
        with edited(file) as model:
            model["diagnostics"] = {"holdout": 0.3}
            for mode, attributes in terms.items():
                for attribute in attributes:
                    model["parameters"][f"b_{attribute}"] = 0
                    model["alternatives"][mode]["utility"] += f" + b_{attribute} * {attribute}"
    fits = make(study, [f"models/{purpose}_mode/fit" for purpose in models])
    return pd.concat(fits).set_axis(list(models)).filter(regex="^n$|^loglik$|holdout")


def control_workplaces(study):
    """Make the base keep the survey's shares of the three places of work in every county."""
    persons = read_result(study, "inputs/persons")
    weights = read_result(study, "inputs/households").set_index("household")["weight"]
    counts = {place: persons.query(when)["household"].map(weights).sum() for place, when in WORKPLACES.items()}
    pd.DataFrame({"county": [12011, 12086, 12099], **counts}).to_csv(study / "resources/workplaces.csv", index=False)
    with edited(study / "config/config.yaml") as config:
        config["weighting"]["controls"]["workplace"] = {
            "file": "resources/workplaces.csv",
            "area": "county",
            "zones": "county_fips",
            "categories": {place: {"when": when, "count": place} for place, when in WORKPLACES.items()},
        }


def work_from_home(study):
    """Return the relative change in trips and vehicle-miles when a fifth of the commuters stay at home."""
    control_workplaces(study)
    for purpose in PURPOSES:
        with edited(study / f"config/models/{purpose}_trips.yaml") as model:
            model["parameters"]["b_commuters"] = 0
            model["step"] += " + b_commuters * commuters"
    scenario = {"controls": {"workplace": {"home": "home + 0.2 * away", "away": "0.8 * away"}}}
    write_yaml(study / "config/scenarios.yaml", {"home": scenario})
    base, home = map(by_purpose, make(study, ["scenarios/base/totals", "scenarios/home/totals"]))
    print(read_result(study, "scenarios/base/segments")["segment"].nunique(), "segments")
    return home / base - 1


def by_purpose(totals):
    sums = totals.groupby("purpose")[["trips", "vehicle_miles"]].sum()
    sums.loc["all"] = sums.sum()
    return sums


def main(study):
    prepare(study)
    models = {purpose: (study / f"config/models/{purpose}_mode.yaml").read_text() for purpose in PURPOSES}
    scores = {
        "households only": held_out_scores(study, models, {}),
        "with persons": held_out_scores(study, models, TERMS),
    }
    print(pd.concat(scores).to_string(), flush=True)
    held_out_scores(study, models, {"drive_alone": TERMS["drive_alone"]})  # the forecast uses these models
    print(work_from_home(study).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
