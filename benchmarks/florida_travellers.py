"""What the traveller's own attributes add on Florida: python benchmarks/florida_travellers.py FOLDER.

First the mode models are scored on held-out households, without those attributes and with them. Then a study with no
roads forecasts a scenario in which a fifth of those who travel to work stay at home.
"""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import yaml
from harness import FOURSTEP

PURPOSES = ["hbw", "hbo", "nhb"]
OF_PERSONS = {
    "licence": "DRIVE == 1",
    "has_pass": "TRANSIT_PASS == 1",
    "woman": "GENDER == 2",
    "senior": "AGE2 in (6, 7)",
    "student": "EDUSTATUS in (1, 2)",
    "at_home": "WRK_STS == 1 and WRK_LOC == 1",
    "commutes": "WRK_STS == 1 and WRK_LOC != 1",
}
TERMS = {
    "drive_alone": ["licence", "commutes"],
    "shared_ride": ["woman", "senior", "student"],
    "transit": ["has_pass"],
}
UNUSED = ["aggregation", "calibration", "attractions", "trucks", "externals", "fit_to_counts", "realism"]


@contextmanager
def edited(file):
    document = yaml.safe_load(file.read_text())
    yield document
    file.write_text(yaml.safe_dump(document, sort_keys=False))


def read(folder, name):
    return pd.read_parquet(folder / f"results/{name}.parquet")


def prepare(folder):
    subprocess.run([*FOURSTEP, "init", "florida", folder], check=True)
    with edited(folder / "config/config.yaml") as config:
        for key in UNUSED:
            del config[key]
        del config["generation"]["roy"], config["roads"]["feedback"], config["roads"]["classes"]["freight"]
        del config["roads"]["counts"]
        config["roads"]["classes"]["solo"]["vehicles"] = "drive_alone"
        persons = config["survey"]["persons"]
        persons |= {"id": "HHPERSONID", "columns": OF_PERSONS}
        persons["totals"]["commuters"], config["survey"]["trips"]["person"] = "commutes", "HHPERSONID"
    (folder / "config/scenarios.yaml").write_text("{}")


def held_out(folder, models, terms):
    """Fit the mode `models` with some more terms, and return their scores."""
    for purpose, text in models.items():
        (file := folder / f"config/models/{purpose}_mode.yaml").write_text(text)
        with edited(file) as model:
            model["diagnostics"] = {"holdout": 0.3}
            for mode, labels in terms.items():
                model["parameters"] |= {f"b_{label}": 0 for label in labels}
                model["alternatives"][mode]["utility"] += "".join(f" + b_{label} * {label}" for label in labels)
    fits = [f"models/{purpose}_mode/fit" for purpose in models]
    subprocess.run([*FOURSTEP, "run", folder, *(f"results/{fit}.parquet" for fit in fits)], check=True)
    return pd.concat(read(folder, fit) for fit in fits).set_axis(list(models)).filter(regex="^n$|^loglik$|holdout")


def work_from_home(folder):
    """The base keeps the survey's shares of the three places of work in every county."""
    persons, homes = read(folder, "inputs/persons"), read(folder, "inputs/households").set_index("household")
    places = {"home": "at_home == 1", "away": "commutes == 1", "none": "at_home + commutes == 0"}
    counts = {k: persons.query(when)["household"].map(homes["weight"]).sum() for k, when in places.items()}
    pd.DataFrame({"county": [12011, 12086, 12099], **counts}).to_csv(folder / "resources/workplaces.csv", index=False)
    with edited(folder / "config/config.yaml") as config:
        control = {"file": "resources/workplaces.csv", "area": "county", "zones": "county_fips"}
        control["categories"] = {k: {"when": when, "count": k} for k, when in places.items()}
        config["weighting"]["controls"]["workplace"] = control
    for purpose in PURPOSES:
        with edited(folder / f"config/models/{purpose}_trips.yaml") as model:
            model["parameters"]["b_commuters"] = 0
            model["step"] += " + b_commuters * commuters"
    scenario = {"controls": {"workplace": {"home": "home + 0.2 * away", "away": "0.8 * away"}}}
    (folder / "config/scenarios.yaml").write_text(yaml.safe_dump({"home": scenario}))
    totals = [f"scenarios/{label}/totals" for label in ("base", "home")]
    subprocess.run([*FOURSTEP, "run", folder, *(f"results/{name}.parquet" for name in totals)], check=True)
    base, home = (read(folder, name).groupby("purpose")[["trips", "vehicle_miles"]].sum() for name in totals)
    base.loc["all"], home.loc["all"] = base.sum(), home.sum()
    print(read(folder, "scenarios/base/segments")["segment"].nunique(), "segments")
    return home / base - 1


def main(folder):
    prepare(folder)
    models = {purpose: (folder / f"config/models/{purpose}_mode.yaml").read_text() for purpose in PURPOSES}
    scores = {"households only": held_out(folder, models, {}), "with persons": held_out(folder, models, TERMS)}
    print(pd.concat(scores).to_string(), flush=True)
    held_out(folder, models, {"drive_alone": TERMS["drive_alone"]})
    print(work_from_home(folder).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
