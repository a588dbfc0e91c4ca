"""Measure how far the factors fitted to counts move when the inputs change only in their last digits.

    python benchmarks/count_fit.py STUDY

STUDY is the example `roanoke` or `florida`, as `fourstep init` writes it. It is copied, and is not changed. Each fit
takes seconds on Roanoke, and minutes on Florida.
"""

import shutil
import sys
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from harness import WORK, edited

from fourstep.engine.stores import scratch
from fourstep.engine.work import Executor
from fourstep.equilibrium.steps.conditions import plan_count_fit
from fourstep.pipeline.planning import plan_base
from fourstep.study.study import load_study

LIMIT = 0.01


def settings_of(study):
    return yaml.safe_load((study / "config/config.yaml").read_text())


def links_of(study):
    """Return the file of links, its table, and its columns of nodes."""
    network = settings_of(study)["network"]
    file = study / network["file"]
    return file, pd.read_csv(file), network.get("from_node", "from_node_id"), network.get("to_node", "to_node_id")


def as_it_is(study):
    pass


def a_select_link(study):
    _, links, start, _ = links_of(study)
    with edited(study / "config/config.yaml") as config:
        config["roads"]["select"] = {"site": f"{start} == {links[start].iloc[len(links) // 2]}"}


def a_turn_penalty_of_0(study):
    _, links, start, end = links_of(study)
    via = links[start].value_counts().sort_index().idxmax()
    turn = {
        "from_node": links.loc[links[end] == via, start].max(),
        "via_node": via,
        "to_node": links.loc[links[start] == via, end].min(),
        "minutes": 0,
    }
    pd.DataFrame([turn]).to_csv(study / "resources/turns.csv", index=False)
    with edited(study / "config/config.yaml") as config:
        config["network"]["turn_penalties"] = {"file": "resources/turns.csv"}


def links_shuffled(study):
    file, links, _, _ = links_of(study)
    links.sample(frac=1, random_state=1).to_csv(file, index=False)


def zones_shuffled(study):
    file = study / settings_of(study)["zones"]["file"]
    if file.suffix == ".csv":
        pd.read_csv(file).sample(frac=1, random_state=1).to_csv(file, index=False)
    else:
        import geopandas

        geopandas.read_file(file).sample(frac=1, random_state=1).to_file(file)


def links_off_in_the_fifth_digit(study):
    file, links, _, _ = links_of(study)
    column = settings_of(study)["network"].get("free_time", "length")
    links[column] *= 1 + np.random.default_rng(1).uniform(-5e-5, 5e-5, len(links))
    links.to_csv(file, index=False)


CHANGES = [as_it_is, a_select_link, a_turn_penalty_of_0, links_shuffled, zones_shuffled, links_off_in_the_fifth_digit]


def fit(study):
    """Run a study as far as its fit to counts. Return the factors, and the fit's seconds of CPU."""
    with chdir(study), scratch() as store:
        plan = plan_base(load_study())
        step = plan_count_fit(plan)
        executor = Executor(store)
        for earlier in plan.upstream(*step.inputs):
            executor.run(earlier)
        start = time.process_time()
        executor.run(step)
        return executor.open(step["count_fit"]).frame().set_index("factor")["value"], time.process_time() - start


def main(source):
    study = WORK / "count_fit"
    factors = {}
    for change in CHANGES:
        shutil.rmtree(study, ignore_errors=True)
        for folder in ("config", "resources"):
            shutil.copytree(source / folder, study / folder)
        change(study)
        title = change.__name__.replace("_", " ")
        factors[title], seconds = fit(study)
        moved = (factors[title] - factors["as it is"]).abs()
        print(f"{title}: {seconds:.1f} s of CPU, and {moved.idxmax()} moves most, by {moved.max():.4f}", flush=True)
    table = pd.DataFrame(factors)
    print(table.round(4).to_string())
    return int(table.sub(table["as it is"], axis=0).abs().max(axis=None) > LIMIT)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
