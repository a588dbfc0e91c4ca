"""A loop's last skims and last response are the scenario's results. Nothing works them out a second time."""

from collections import Counter
from pathlib import Path

import pytest
from regions import PURPOSES, Region, roads
from studies import ROOT, Folder

from fourstep.demand.destination.travel import Travel
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.forecast.non_household import NonHouseholdDemand
from fourstep.demand.time_of_day.vehicle_trips import VehicleTrips
from fourstep.equilibrium.demand import Demand
from fourstep.equilibrium.supply import Supply
from fourstep.supply.road.skims.purposes import RoadSkimmer
from fourstep.supply.transit.skims import TransitSkimmer

SHARES = {"drive": 0.6, "share": 0.2, "bus": 0.1, "walk": 0.1}
BALANCED = {"attractions": dict.fromkeys(PURPOSES, "jobs")}
WIDER = {"links": [{"where": "kind == 'freeway'", "set": {"capacity": 200}}]}
FOLLOWERS = {"skim traffic", "zone accessibility", "forecast", "time vehicles"}
ONE_FILE_OF_EACH = ["congested_skims", "transit_skims", "accessibility", "totals", "auxiliary_totals", "vehicle_totals"]


def remove_results(study):
    for scenario in ("base", "wider"):
        for name in ONE_FILE_OF_EACH:
            (study.path / f"results/scenarios/{scenario}/{name}.parquet").unlink(missing_ok=True)


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize(
    ("settings", "feedback", "more"),
    [
        ({"pivot": {"work": {"shares": SHARES}}}, {}, [Region.with_others, Region.with_survey, Region.with_departures]),
        ({"calibration": {"purposes": {"work": {"shares": SHARES}}}}, {}, [Region.with_transit]),
        ({}, {}, [Region.with_crowding, Region.with_lots]),
        ({}, {"incremental": True}, [Region.with_others, Region.with_transit, Region.with_lots]),
    ],
    ids=["pivot", "calibration", "crowding", "incremental"],
)
def test_the_results_are_those_of_a_plain_forecast_at_the_stored_traffic(
    tmp_path, monkeypatch, settings, feedback, more, is_rounded
):
    """With its loop up to date, a step whose file is gone works it out from the stored results."""
    if is_rounded:
        monkeypatch.setattr("fourstep.sources.rounding.LARGE", 10)
    region = Region(tmp_path, **settings, **BALANCED, **roads(1, gap=0.01, **feedback))
    for add in more:
        add(region)
    region.scenarios(wider=WIDER)
    study = Folder(tmp_path)
    study.run()
    from_the_loops = study.hashes()
    remove_results(study)
    ran = study.run()
    assert {f"{step} wider" for step in FOLLOWERS} <= set(ran)
    assert not [title for title in ran if "feed" in title]
    assert {file for file, digest in study.hashes().items() if digest != from_the_loops[file]} == set()


def test_nothing_is_skimmed_or_forecast_outside_the_loops(tmp_path, monkeypatch):
    region = Region(tmp_path, **BALANCED, **roads(1, gap=0.01)).with_others().with_transit()
    region.scenarios(wider=WIDER)
    calls = Counter()

    def count(owner, method):
        plain = getattr(owner, method)

        def counted(*arguments, **named):
            calls[owner] += 1
            return plain(*arguments, **named)

        monkeypatch.setattr(owner, method, counted)

    demand = {
        Travel: "accessibility",
        HouseholdDemand: "forecast",
        NonHouseholdDemand: "respond",
        VehicleTrips: "by_period",
    }
    supply = {RoadSkimmer: "at", TransitSkimmer: "at"}
    for owner, method in (demand | supply | {Demand: "respond", Supply: "skim"}).items():
        count(owner, method)
    region.run()
    steps = region.plan().steps
    rules = Counter(step.rule for step in steps)
    calls[Travel] -= sum(step.title == "zone accessibility" for step in steps)  # that of estimation
    assert rules["feed_back"] == 2
    assert {owner: calls[owner] for owner in demand} == dict.fromkeys(demand, calls[Demand])
    assert calls[RoadSkimmer] == calls[Supply] + rules["skim_paths"]
    assert calls[TransitSkimmer] == calls[Supply] + rules["skim_transit"]


def test_an_edit_of_revenue_leaves_the_bases_loop_and_gives_a_clean_runs_results(tmp_path):
    Region(tmp_path / "edited", **BALANCED, **roads(1, gap=0.01)).scenarios(wider=WIDER)
    edited = Folder(tmp_path / "edited")
    clean = edited.copy(tmp_path / "clean")
    edited.run()
    for study in (edited, clean):
        with study.settings() as config:
            config["revenue"]["toll"]["share"] = "toll / 3"
    assert "feed back base" not in edited.run()
    clean.run()
    assert edited.hashes() == clean.hashes()


@pytest.mark.slow
def test_under_snakemake_the_loops_job_writes_the_files_that_later_jobs_move_into_place(tmp_path):
    Region(tmp_path, **BALANCED, **roads(1, gap=0.01)).with_others().scenarios(wider=WIDER)
    study = Folder(tmp_path)
    assert (
        study.snakemake(
            "-s", ROOT / "workflow/Snakefile", "--cores", 1, "results/scenarios/wider/feedback.parquet"
        ).returncode
        == 0
    )
    waiting = {Path(*file.parts[-2:]).as_posix(): file.stat().st_ino for file in tmp_path.glob("results/.ahead/**/*.*")}
    assert {"wider/congested_skims.parquet", "wider/totals.parquet", "wider/vehicle_totals.parquet"} <= waiting.keys()
    assert study.command("run").returncode == 0
    for name in ("wider/congested_skims.parquet", "wider/totals.parquet", "wider/vehicle_totals.parquet"):
        assert (tmp_path / "results/scenarios" / name).stat().st_ino == waiting[name]
    assert not (tmp_path / "results/.ahead").exists()
