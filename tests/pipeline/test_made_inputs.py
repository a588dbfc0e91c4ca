"""Inputs that the user's own rules make."""

import re
from pathlib import Path

import pandas as pd
import pytest
from studies import ROOT, Folder

from fourstep.examples import write_example

pytestmark = pytest.mark.slow
MANUAL = (ROOT / "docs/how-to/cluster.md").read_text().split("\n## Make an input with your own rule\n")[1]
INCLUDE = "import fourstep\n\ninclude: fourstep.snakefile()\n"
OWN_RULES = ("--snakefile", "Snakefile")


def copying_rules(*copies):
    """Return a rule for each pair of a source and its copy."""
    return "".join(
        f"\nrule copy_{number}:\n    input: '{source}'\n    output: '{copy}'\n    shell: 'cp {{input}} {{output}}'\n"
        for number, (source, copy) in enumerate(copies)
    )


def zones_from(file):
    return {"files": {"resources/zones.csv": file}}


def succeeds(result):
    said = result.stdout + (result.stderr or "")
    assert result.returncode == 0, said
    return said


def test_the_manuals_rule_makes_a_scenarios_zones_and_a_change_to_its_source_reaches_the_forecast(study):
    (study.path / "Snakefile").write_text(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1])
    (study.path / "config/scenarios.yaml").write_text(re.search(r"```yaml\n(.*?)```", MANUAL, re.S)[1])
    made = study.path / "resources/zones_2050.csv"
    growth = study.input("zones")[["taz"]]
    study.save("growth", growth.assign(factor=1.5))

    assert "rule zones_2050" in succeeds(study.snakemake("--dry-run"))
    assert not made.exists()
    succeeds(study.snakemake("-c1", "resources/zones_2050.csv"))
    assert made.exists()

    made.unlink()
    succeeds(study.snakemake("-c2"))
    households = study.total("base", "households")
    assert study.total("future", "households") == pytest.approx(1.5 * households, rel=1e-3)
    assert "future" in study.page()
    assert "Nothing to be done" in succeeds(study.snakemake("-c2"))

    study.save("growth", growth.assign(factor=2))
    said = succeeds(study.command("run", "results/summary.parquet", *OWN_RULES))
    assert study.total("future", "households") == pytest.approx(2 * households, rel=1e-3)
    assert "forecast future" in said
    assert "forecast base" not in said


def test_chains_of_rules_make_the_settings_and_all_data_of_a_study_that_has_none(core, tmp_path):
    study = core.copy(tmp_path / "study")
    study.scenarios(same=zones_from("resources/zones_again.csv"))
    for folder in ("resources", "config/models"):
        (study.path / folder).rename(study.path / f"raw_{Path(folder).name}")
    (study.path / "config/scenarios.yaml").rename(study.path / "raw_scenarios.yaml")
    rules = copying_rules(
        ("raw_resources/{name}", "resources/{name,(?!zones_again).+}"),
        ("raw_models/{name}", "config/models/{name}"),
        ("raw_scenarios.yaml", "config/scenarios.yaml"),
        ("resources/zones.csv", "work/zones.csv"),
        ("work/zones.csv", "resources/zones_again.csv"),
    )
    (study.path / "Snakefile").write_text(INCLUDE + rules)
    fit = "results/models/hbw_mode/fit.parquet"
    (study.path / fit).unlink()
    link = "results/scenarios/same/logsums/hbw.parquet"  # which rule makes these two is known only with the plan

    succeeds(study.command("run", fit, link, "--dry-run", *OWN_RULES))
    succeeds(study.command("run", fit, link, *OWN_RULES))
    assert (study.path / "resources/zones_again.csv").exists()
    for name in ("models/hbw_mode/fit", "scenarios/base/logsums/hbw"):
        pd.testing.assert_frame_equal(study.result(name), core.result(name))
    pd.testing.assert_frame_equal(study.result("scenarios/same/logsums/hbw"), core.result("scenarios/base/logsums/hbw"))


def test_a_rule_makes_an_input_of_a_module_in_another_folder(study, tmp_path):
    outer = Folder(tmp_path)
    zones = study.input("zones")
    (study.path / "resources/zones.csv").rename(tmp_path / "source.csv")
    (tmp_path / "Snakefile").write_text(
        "import fourstep\n\nmodule forecast:\n    snakefile: fourstep.snakefile()\n    prefix: 'study'\n\n"
        "use rule * from forecast as north_*\n\nonstart:\n    forecast.onstart()\n"
        + copying_rules(("source.csv", "study/resources/zones.csv"))
    )
    target = "study/results/inputs/base/zones.parquet"
    assert "read zones" not in succeeds(outer.snakemake("-c1", target))  # its content is what it was
    assert (study.path / "resources/zones.csv").exists()

    zones.assign(parking_cost=7).to_csv(tmp_path / "source.csv", index=False)
    succeeds(outer.snakemake("-c1", target))
    assert set(study.result("inputs/base/zones")["parking_cost"].astype(float)) == {7}

    zones.assign(households="many").to_csv(tmp_path / "source.csv", index=False)
    result = outer.snakemake("-c1", target)
    assert result.returncode == 1
    assert 'error: resources/zones.csv: column "households" should hold numbers' in result.stderr
    assert "Traceback" not in result.stderr


def test_a_rule_makes_the_folder_that_a_feed_is_in(tmp_path):
    study = Folder(tmp_path)
    write_example("demo", tmp_path)
    with study.settings() as config:
        config["transit"]["feeds"] = ["downloads/feed"]
    (tmp_path / "Snakefile").write_text(
        f"{INCLUDE}\nrule download:\n    output: directory('downloads')\n"
        "    shell: 'mkdir {output} && cp -r resources/gtfs {output}/feed'\n"
    )
    target = "results/inputs/base/transit/stops.parquet"
    succeeds(study.command("run", target, *OWN_RULES))
    assert (tmp_path / target).exists()


def test_a_missing_file_that_no_rule_makes_and_a_rule_that_fails_are_named(study):
    study.scenarios(a=zones_from("resources/made.csv"), b=zones_from("resources/zone.csv"))
    (study.path / "Snakefile").write_text(INCLUDE + copying_rules(("resources/zones.csv", "resources/made.csv")))
    result = study.command("run", "all", *OWN_RULES)
    assert result.returncode == 1
    assert 'error: resources/zone.csv: no such file. Did you mean "zones.csv"?' in result.stdout
    assert "Traceback" not in result.stdout

    study.replace("Snakefile", "cp {input} {output}", "false")
    result = study.command("run", "all", *OWN_RULES)
    assert result.returncode == 1
    assert "error: the job of copy_0 failed" in result.stdout


def test_without_the_flag_a_run_executes_nothing_from_the_studys_folder(study):
    trap = f"open({str(study.path / 'ran')!r}, 'w')\n"
    for file in ("Snakefile", "snakemake.py", ".snakemake/scripts/socket.py", "threadpoolctl.py"):
        (study.path / file).parent.mkdir(parents=True, exist_ok=True)
        (study.path / file).write_text(trap)
    (study.path / "profiles/default").mkdir(parents=True)
    (study.path / "profiles/default/config.yaml").write_text("dry-run: true\n")
    (study.path / "results/summary.parquet").unlink()
    succeeds(study.command("run", "results/summary.parquet"))
    assert (study.path / "results/summary.parquet").exists()
    assert not (study.path / "ran").exists()


def test_a_check_says_that_it_does_not_run_the_studys_own_rules(study):
    (study.path / "Snakefile").write_text("")
    assert "--snakefile" not in study.command("check").stdout
    (study.path / "results/.made").mkdir()
    (study.path / "results/.made/zones").touch()
    (study.path / "resources/zones.csv").unlink()
    result = study.command("check")
    assert result.returncode == 1
    assert "taken as they are: `fourstep run --snakefile Snakefile`" in result.stdout
    assert "makes a missing file, use `fourstep run --snakefile Snakefile`" in result.stdout
