"""`fourstep fit` and `fourstep predict`, and the manual's examples of them."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from fourstep.cli import main

MANUAL = Path(__file__).resolve().parents[1] / "docs"
EXAMPLES = {
    match[2]: match
    for page in ("reference/families.md", "reference/models.md", "how-to/one-model.md")
    for match in re.finditer(r"```yaml\n# fourstep (fit (\w+)\.yaml .*)\n((?:.*\n)+?)```", (MANUAL / page).read_text())
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "commuters", "."]) == 0
    for name, match in EXAMPLES.items():
        Path(f"{name}.yaml").write_text(match[3])
    return tmp_path


def run(command):
    return main(shlex.split(command))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_of_the_manual_fits_and_predicts(folder, name):
    assert run(EXAMPLES[name][1]) == 0
    assert run(EXAMPLES[name][1].replace("fit", "predict", 1).replace("--out", "--out applied --coefficients")) == 0
    assert pd.read_parquet("applied/shares.parquet")["share"].sum() == pytest.approx(1)
    assert pd.read_parquet("fit/fit.parquet")["converged"].item()


def test_the_manuals_python_example_runs(folder):
    scope = {}
    exec(re.search(r"```python\n(.*?)```", (MANUAL / "how-to/one-model.md").read_text(), re.S)[1], scope)
    assert scope["before"].shares["share"][1] < scope["after"].shares["share"][1]


def test_coefficients_of_an_edited_specification_are_refused(folder, capsys):
    run("fit logit.yaml --data commuters.csv --out fit")
    Path("logit.yaml").write_text(Path("logit.yaml").read_text().replace("b_cost", "b_money"))
    assert run("predict logit.yaml --data commuters.csv --coefficients fit/coefficients.parquet --out applied") == 1
    assert "has no value for b_money" in capsys.readouterr().err
    assert not Path("applied").exists()


def test_a_mistake_names_its_place_and_leaves_the_last_fit(folder, capsys):
    run("fit logit.yaml --data commuters.csv --out fit")
    before = Path("fit/coefficients.parquet").read_bytes()
    Path("logit.yaml").write_text(Path("logit.yaml").read_text().replace("bus_time", "bus_tme"))
    assert run("fit logit.yaml --data commuters.csv --out fit") == 1
    assert 'logit.yaml, alternatives.bus.utility: unknown name "bus_tme". Did you mean' in capsys.readouterr().err
    assert Path("fit/coefficients.parquet").read_bytes() == before
