"""A frozen calibration gives the results of the run that it came from, and must match the study that uses it."""

import pandas as pd
import pytest
from regions import Region, roads

from fourstep import InputError
from fourstep.calibration.frozen import freeze
from fourstep.sources.results import write_frame

FILE = "config/frozen.yaml"
FACTORS = {"streets": {"link_cost": "kind == 'street'"}, "away": {"trips": "away"}}
TARGETS = {
    "work": {"by": "cars", "shares": {"none": {"bus": 0.3}, "some": {"bus": 0.1}}, "mean_length": 5, "trip_rate": 1.1}
}
FROZEN = """
factors:
  streets: {kind: link_cost, of: kind=='street', value: 1.2}
  away: {kind: trips, of: away, value: 0.9}
constants:
  work:
    shares:
      some: {drive: 0.1, share: 0, bus: -0.2, walk: 0}
    mean_length: 0.01
    trip_rate: 0
fitted_roads: [[101, 102], [103, 102]]
"""


def build(path):
    region = Region(path, 3, **roads(2, gap=1e-4), calibration={"purposes": TARGETS, "tolerance": 1e-5})
    return region.with_counts(FACTORS)


def with_frozen(path):
    region = build(path)
    (path / FILE).write_text(FROZEN)
    region.configure(frozen=FILE)
    return region


def rules_of(region):
    return {step.rule for step in region.plan().steps}


def test_a_frozen_study_repeats_the_fitted_one_and_is_not_moved_by_other_counts_targets_or_seeds(tmp_path):
    region = build(tmp_path).run()
    names = ["models/count_fit", "models/calibration", "inputs/count_split", "count_scores", "scenarios/base/links/day"]
    factors, constants, split, scores, links = map(region.result, names)
    for name in names[:3]:
        write_frame(tmp_path / f"results/{name}.parquet", region.result(name), {})
    assert freeze(tmp_path, tmp_path / FILE) == ["factors", "constants"]

    region.configure(frozen=FILE)
    assert not rules_of(region) & {"fit_counts", "calibrate", "calibrate_in_feedback"}
    region.run()
    pd.testing.assert_frame_equal(region.result("models/count_fit"), factors, check_exact=True)
    pd.testing.assert_frame_equal(region.result("models/calibration").iloc[:, :5], constants.iloc[:, :5])
    frozen_links = region.result("scenarios/base/links/day")
    assert frozen_links["volume"].to_numpy() == pytest.approx(links["volume"], rel=2e-3, abs=0.5)
    after = scores.query("stage == 'after'").reset_index(drop=True)
    pd.testing.assert_frame_equal(region.result("count_scores").reset_index(drop=True), after, rtol=2e-3, atol=0.02)

    region.save("links", region.input("links").eval("counted = 2 * counted"))
    with region.settings() as config:
        config["fit_to_counts"]["seed"] = 5
        config["calibration"]["purposes"]["work"]["mean_length"] = 4
    assert region.run().result("scenarios/base/links/day")["volume"].equals(frozen_links["volume"])
    pd.testing.assert_frame_equal(region.result("inputs/count_split"), split)
    assert f"held out as in {FILE}" in str(region.slot("inputs/count_split").about()["notes"])


@pytest.mark.parametrize(
    ("part", "kept", "dropped"),
    [("factors", "calibrate_in_feedback", "fit_counts"), ("constants", "fit_counts", "calibrate_in_feedback")],
)
def test_one_part_can_be_frozen_while_the_other_is_worked_out(tmp_path, part, kept, dropped):
    region = with_frozen(tmp_path)
    region.configure(frozen={"file": FILE, "parts": part})
    assert rules_of(region) & {kept, dropped} == {kept}
    region.run()
    assert (region.result("models/count_fit")["value"].tolist() == [1.2, 0.9]) == (part == "factors")
    meets_target = region.total("base", "trips_per_household", purpose="work") == pytest.approx(1.1, rel=1e-3)
    assert meets_target == (part == "factors")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  away: {kind", "  awy: {kind", "factors lacks away, which the study's fit_to_counts has"),
        ("'street'", "'freeway'", "factors.streets was fitted as \"link_cost: kind=='freeway'\", but the study has"),
        ("kind: link_cost", "kind: capacity", 'factors.streets was fitted as "capacity:'),
        ("value: 0.9", "value: -1", "factors.away.value: should be greater than 0"),
        ("  work:", "  away:", "constants has away, which the study's calibration lacks"),
        ("    trip_rate: 0\n", "", "constants.work lacks trip_rate"),
        ("some:", "many:", "constants.work.shares has the group many"),
        ("bus:", "tram:", "constants.work.shares.some lacks bus, which the study's mode model has"),
        ("[[101, 102], [103, 102]]", "[]", "it has no `fitted_roads`"),
        ("[[101, 102], [103, 102]]", "[[7, 8]]", "1 of its 1 `fitted_roads` are not in the network"),
    ],
)
def test_a_file_that_does_not_match_the_study_is_refused(tmp_path, old, new, message):
    region = with_frozen(tmp_path)
    region.replace(FILE, old, new)
    problems = region.problems()
    assert message in problems and FILE in problems


def test_frozen_values_are_never_dropped_in_silence(tmp_path):
    region = with_frozen(tmp_path)
    region.configure(fit_to_counts=None)
    assert "factors has away, streets, which the study's fit_to_counts lacks" in region.problems()
    region.configure(calibration=None)
    assert "frozen: the study has nothing for it to set" in region.problems()
    with pytest.raises(InputError, match="no calibration to freeze"):
        freeze(tmp_path, tmp_path / FILE)


@pytest.mark.slow
def test_the_commands_freeze_a_run_and_the_report_says_so(tmp_path):
    region = build(tmp_path)
    region.configure(uncertainty={"draws": 5})
    region.scenarios(swept={"sweep": {"grid": {"f": [1.2]}}, "set": {"fare": "fare * f"}})
    assert region.command("run").returncode == 0
    fitted = pd.read_parquet(tmp_path / "results/summary.parquet")
    assert f"frozen: {FILE}" in region.command("freeze").stdout
    region.configure(frozen=FILE)
    done = region.command("run")
    assert done.returncode == 0, done.stdout + done.stderr
    frozen = pd.read_parquet(tmp_path / "results/summary.parquet")
    is_benefit = fitted["measure"] == "benefit"
    assert frozen["value"][is_benefit].to_numpy() == pytest.approx(fitted["value"][is_benefit], rel=0.01, abs=0.5)
    page = region.page()
    assert "The factors are frozen" in page and "The constants are frozen" in page and "before fitting" not in page

    written = (tmp_path / FILE).read_text()
    assert region.command("freeze", "--out", "config/again.yaml").returncode == 0
    assert (tmp_path / "config/again.yaml").read_text() == written
