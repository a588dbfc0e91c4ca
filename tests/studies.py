"""Edit and run a study folder. `run` does the plan's jobs in this process, which is many times quicker."""

import hashlib
import importlib
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager
from pathlib import Path

import pandas as pd
import pytest
import yaml

from fourstep import InputError
from fourstep.locations import BUNDLE
from fourstep.steps.check import check_study
from fourstep.steps.job import Job
from fourstep.study.checks import check_settings
from fourstep.study.freshness import is_current
from fourstep.study.plan import Plan
from fourstep.study.study import load_study


def step_of(rule):
    script = (BUNDLE / "scripts" / f"{rule}.py").read_text()
    return getattr(importlib.import_module(re.search(rf"from (\S+) import {rule}\b", script)[1]), rule)


class Folder:
    def __init__(self, path):
        self.path = Path(path)

    def copy(self, path):
        return Folder(shutil.copytree(self.path, path, symlinks=True))

    def run(self, threads=1):
        """Return the titles of the jobs that ran."""
        with chdir(self.path):
            study = load_study()
            if problems := check_settings(study):
                raise InputError(*problems)
            plan, ran = Plan(study), []
            for task in plan.tasks:
                if not is_current(task):
                    step_of(task.rule)(Job(study, task.wildcards, task.inputs, task.outputs, task.provenance, threads))
                    ran.append(task.title)
            for link, target in plan.links.items():
                Path(link).parent.mkdir(parents=True, exist_ok=True)
                Path(link).unlink(missing_ok=True)
                Path(link).symlink_to(os.path.relpath(target, Path(link).parent))
        return ran

    def check(self):
        with chdir(self.path):
            return check_study().notes

    def problems(self):
        with pytest.raises(InputError) as caught:
            self.check()
        return str(caught.value)

    def command(self, command, *flags):
        return fourstep(command, self.path, *flags)

    def replace(self, file, old, new):
        text = (self.path / file).read_text()
        assert old in text, f"{old!r} is not in {file}"
        (self.path / file).write_text(text.replace(old, new, 1))

    @contextmanager
    def settings(self, file="config/config.yaml"):
        document = yaml.safe_load((self.path / file).read_text())
        yield document
        (self.path / file).write_text(yaml.safe_dump(document, sort_keys=False))

    def configure(self, **settings):
        with self.settings() as config:
            config |= settings

    def scenarios(self, **scenarios):
        (self.path / "config/scenarios.yaml").write_text(yaml.safe_dump(scenarios, sort_keys=False))

    def input(self, name):
        return pd.read_csv(self.path / f"resources/{name}.csv", dtype={"tract": str})

    def save(self, name, frame):
        frame.to_csv(self.path / f"resources/{name}.csv", index=False)

    def result(self, name):
        return pd.read_parquet(self.path / f"results/{name}.parquet")

    def coefficients(self, model):
        return self.result(f"models/{model}/coefficients").set_index("parameter")["value"].to_dict()

    def notes(self):
        return "\n".join(self.result("notes")["note"])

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
