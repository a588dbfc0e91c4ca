"""Run the examples of a manual on today's code. The manual is today's, or an earlier release's."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import yaml

from fourstep.cli import main
from fourstep.schema import validate
from fourstep.sources.documents import merged
from fourstep.study.config import Config
from fourstep.study.study import load_study

_ON_THE_DEMO = "configuration zones network survey purposes households calibration time-of-day trucks roads transit"
_HOW_TO = "survey census classic traffic calibrate counts scenarios appraise sweeps cluster"
# The pages whose first example goes into the demo.
ON_THE_DEMO = [f"reference/{page}" for page in f"{_ON_THE_DEMO} appraisal report scenarios".split()]
# The pages whose every block of YAML is a part of config.yaml, or a file of scenarios.
WITH_SETTINGS = [
    *(f"how-to/{page}" for page in _HOW_TO.split()),
    *ON_THE_DEMO,
    "tutorials/transit",
    "reference/skims",
    "reference/files",
    "reference/formats",
    "methods/service",
]
# The pages whose commands are run, with files that they must write.
COMMANDS_WRITE = {
    "how-to/one-model": ["fit/fit.parquet"],
    "how-to/read-results": ["trips.omx", "tables.xlsx"],
    "how-to/traffic": ["loaded/links.parquet"],
}
# The demo's scenarios that a page's example needs. The others only take time.
_NEEDED_SCENARIOS = {
    "reference/configuration": ["fare_cut"],
    "reference/report": ["fare_cut", "growth"],
    "reference/appraisal": ["road_pricing"],
}


class Manual:
    """The manual of the checkout in `root`. A page is named like `how-to/census`."""

    def __init__(self, root):
        self.root = root

    def _blocks(self, page):
        return re.findall(r"```(\w+)\n(.*?)```", (self.root / f"docs/{page}.md").read_text("utf-8"), re.S)

    def blocks(self, page, language):
        """Return the text of each of a page's blocks of code in one language."""
        return [text for written_in, text in self._blocks(page) if written_in == language]

    def script(self, page):
        """Return a page's commands as they stand. Each block of YAML is added to the file that its comment names."""
        lines = []
        for language, text in self._blocks(page):
            if language == "sh":
                lines.append(text)
            else:
                file = Path(text.split()[1])
                lines.append(f"mkdir -p {file.parent}\ncat >> {file} << 'END'\n{text}END")
        return "\n".join(lines)

    def run_commands(self, page, folder):
        """Run the commands of a page of COMMANDS_WRITE, in this process."""
        with chdir(folder):
            if page == "how-to/one-model":
                Path("logit.yaml").write_text(self.blocks("reference/families", "yaml")[0])
            for text in self.blocks(page, "sh"):
                for line in text.replace("\\\n", " ").splitlines():
                    assert main(shlex.split(line, comments=True)[1:]) == 0, line
            assert all(Path(file).stat().st_size for file in COMMANDS_WRITE[page])

    def demo_examples(self, page):
        """Return the settings that a page adds to the demo: its first example, or all of a tutorial's."""
        examples = [yaml.safe_load(text) for text in self.blocks(page, "yaml")]
        return examples if page.startswith("tutorials/") else examples[:1]

    def put_in(self, demo, page):
        """Add a page's `demo_examples` to a copy of the demo."""
        if page in ON_THE_DEMO:
            with demo.settings("config/scenarios.yaml") as scenarios:
                for name in scenarios.keys() - set(_NEEDED_SCENARIOS.get(page, ())):
                    del scenarios[name]
        for example in self.demo_examples(page):
            if _is_configuration(example):
                with demo.settings() as config:
                    config |= merged(config, example)
            else:
                demo.scenarios(**example)

    def assert_valid(self, page, text, scratch):
        """Check a block of YAML from a page of WITH_SETTINGS, as a part of the demo's settings."""
        example = yaml.safe_load(text)
        if "impute" in text:
            example = {"survey": {"households": {"columns": example}}}
        if not _is_configuration(example):
            for part in ("config", "resources"):
                shutil.copytree(self.root / part, scratch / part, dirs_exist_ok=True)
            with chdir(scratch):
                Path("config/scenarios.yaml").write_text(text)
                assert {name.split(".")[0] for name in load_study().scenarios} == {"base", *example}
            return
        demo = yaml.safe_load((self.root / "config/config.yaml").read_text())
        if page == "how-to/classic" and "purposes" in example:
            del demo["survey"]
            demo["weighting"]["seed"] = {"file": "seed.csv"}
        settings = demo | example if page == "how-to/census" else merged(demo, example)
        assert validate(Config, settings, page).model_fields_set >= example.keys()


def _is_configuration(example):
    """Say whether an example is of config.yaml. Otherwise it is a file of scenarios."""
    return example.keys() <= Config.model_fields.keys()


def link_sioux_falls(data, folder):
    """Put the network that how-to/traffic assigns in a folder."""
    for file in data.rglob("SiouxFalls_*.tntp*"):
        (folder / file.name.removesuffix(".gz")).symlink_to(file)


def shell(script, folder):
    """Run a script in bash, with this Python's `fourstep` first on the PATH. Every command must succeed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
