"""Edit and run a study folder. `run` does the plan's jobs in this process, which is many times quicker."""

import hashlib
import re
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from fourstep import InputError
from fourstep.engine.freshness import is_current
from fourstep.engine.stores import File, on_disk
from fourstep.engine.work import Executor
from fourstep.pipeline.check import check_study
from fourstep.pipeline.folder import plan_study, sound_study
from fourstep.pipeline.snakefile import OTHERS
from fourstep.sources.symlinks import link

ROOT = Path(__file__).resolve().parents[1]


@cache
def rule_inputs():
    """Return, for each rule, the rules whose results it says that it reads."""
    text = "".join(file.read_text() for file in sorted(ROOT.glob("workflow/rules/*.smk")))
    named = {}
    scope = {"OTHERS": OTHERS, "reads": lambda rule, shown=(), **inputs: named.setdefault(rule, inputs)}
    exec(re.search(r"^SKIMS = .*?^DEMAND = .*?$", text, re.S | re.M)[0], scope)
    for call in re.findall(r"\*\*(reads\(.*?\)),\n", text, re.S):
        eval(call, scope)
    return {rule: set(np.hstack([[], *inputs.values()]).tolist()) for rule, inputs in named.items()}


def names_what_it_reads(step):
    """Snakemake refuses a job whose rule does not. This tries the rules on every study that any test runs."""
    named = rule_inputs()[step.rule]
    return OTHERS in named or {result.rule for result in step.inputs} <= named


class Folder:
    def __init__(self, path):
        self.path = Path(path)

    def copy(self, path):
        return Folder(shutil.copytree(self.path, path, symlinks=True))

    def run(self, threads=1, report=False):
        """Return the titles of the jobs that ran. The report takes as long as all the rest, so ask for it."""
        with chdir(self.path):
            plan, ran = plan_study(sound_study()), []
            executor = Executor(on_disk, on_disk, threads)
            for step in plan.steps:
                assert names_what_it_reads(step), step.title
                if not is_current(step) and (report or step.rule not in ("write_report", "write_explorer")):
                    executor.run(step)
                    ran.append(step.title)
            for path, target in plan.links.items():
                link(path, target.path)
        return ran

    def assert_runs_like(self, other):
        self.run()
        self.assert_same_summary(other, rtol=2e-5)

    def assert_same_summary(self, other, rtol):
        """`benefit_other` is what is left of a benefit, and so has the benefit's rounding."""
        ours, theirs = self.result("summary"), other.result("summary")
        is_rest, largest = (
            theirs["measure"] == "benefit_other",
            theirs.query("measure == 'benefit'")["value"].abs().max(),
        )
        pd.testing.assert_frame_equal(ours[~is_rest], theirs[~is_rest], rtol=rtol)
        pd.testing.assert_frame_equal(ours[is_rest], theirs[is_rest], atol=rtol * largest)

    def check(self):
        with chdir(self.path):
            return list(map(str, check_study().notes))

    def problems(self):
        with pytest.raises(InputError) as caught:
            self.check()
        return str(caught.value)

    def command(self, command, *flags):
        return fourstep(command, self.path, *flags)

    def snakemake(self, *flags):
        command = [sys.executable, "-m", "snakemake", *map(str, flags)]
        return subprocess.run(command, cwd=self.path, capture_output=True, text=True)

    def replace(self, file, old, new):
        text = (self.path / file).read_text()
        assert old in text, f"{old!r} is not in {file}"
        (self.path / file).write_text(text.replace(old, new, 1))

    @contextmanager
    def settings(self, file="config/config.yaml"):
        document = yaml.load((self.path / file).read_text(), yaml.CSafeLoader)
        yield document
        (self.path / file).write_text(yaml.dump(document, Dumper=yaml.CSafeDumper, sort_keys=False))

    def configure(self, **settings):
        with self.settings() as config:
            config |= settings

    def scenarios(self, **scenarios):
        (self.path / "config/scenarios.yaml").write_text(yaml.safe_dump(scenarios, sort_keys=False))

    def add_roy(self, method="roy"):
        with self.settings() as config:
            config["generation"] |= {"method": method, "roy": "config/models/roy_trips.yaml"}

    def model(self, name, **model):
        (self.path / f"config/models/{name}.yaml").write_text(yaml.safe_dump(model, sort_keys=False))
        return f"config/models/{name}.yaml"

    def input(self, name):
        return pd.read_csv(self.path / f"resources/{name}.csv", dtype={"tract": str})

    def save(self, name, frame):
        frame.to_csv(self.path / f"resources/{name}.csv", index=False)

    def result(self, name):
        return pd.read_parquet(self.path / f"results/{name}.parquet")

    def slot(self, name):
        return File(self.path / f"results/{name}.parquet")

    def matrices(self, name):
        matrices = dict((slot := self.slot(name)).matrices())
        return matrices | {label: matrices[key] for label, key in slot.about().get("same_as", {}).items()}

    def coefficients(self, model):
        return self.result(f"models/{model}/coefficients").set_index("parameter")["value"].to_dict()

    def notes(self):
        return "\n".join(self.result("notes")["note"])

    def page(self):
        return (self.path / "results/report.html").read_text("utf-8")

    def sheet(self, name):
        return pd.read_excel(self.path / "results/report.xlsx", name, header=3, engine="openpyxl")

    def total(self, scenario, measure, **keys):
        rows = self.result("summary").query("scenario == @scenario and measure == @measure")
        for key in ("purpose", "mode", "segment"):
            rows = rows[rows[key] == keys[key] if key in keys else rows[key].isna()]
        return rows["value"].item()

    def hashes(self):
        files = sorted((self.path / "results").rglob("*.parquet"))
        return {str(f.relative_to(self.path)): hashlib.sha256(f.read_bytes()).hexdigest() for f in files}


def fourstep(*arguments, **options):
    command = [sys.executable, "-m", "fourstep", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def take_transit_from_a_file(folder):
    """Give a demo that has been run a file of skims in place of its feed."""
    columns = {"transit_time": "ride_minutes", "transit_wait": "wait_walk_minutes", "transit_fare": "fare"}
    skims = folder.result("inputs/base/transit_skims").rename(
        columns=lambda label: label.removesuffix(" by (transit) for hbw")
    )
    skims = skims[["origin", "destination", *columns]].dropna().astype(dict.fromkeys(columns, float)).round(2)
    folder.save("transit_skims", skims.set_axis(["from_taz", "to_taz", *columns.values()], axis=1))
    text = (folder.path / "config/config.yaml").read_text()
    named = "".join(f"      {skim}: {{from: {column}, no_path: blank}}\n" for skim, column in columns.items())
    source = "    file: resources/transit_skims.csv\n    origin: from_taz\n    destination: to_taz\n"
    old = text[text.index("transit:\n  feeds") : text.index("variables:\n  auto_cost")]
    folder.replace("config/config.yaml", old, f"skims:\n  transit:\n{source}    columns:\n{named}\n")
