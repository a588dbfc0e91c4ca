"""Work that is split among jobs gives the results of one job."""

import numpy as np
import pandas as pd
import pytest
from regions import PURPOSES, Region, roads
from studies import Folder

BALANCED = {"attractions": {purpose: {"target": "jobs", "tolerance": 1e-5} for purpose in PURPOSES}}
MODE_FIRST = {"destination": {"parameters": {"theta": {"fixed": 1.3}}}, "joint": {"order": "mode_first"}}
TABLES = ["productions", "totals", "attractions", "lengths", "links/peak", "links/day", "road_totals", "convergence"]


def with_selection(region):
    with region.settings() as config:
        config["roads"]["select"] = {"freeway": "kind == 'freeway'"}


def with_listed_routes(region):
    with region.settings() as config:
        config["roads"] |= {"route_choice": {"method": "path_size"}, "gap": 0.01}


@pytest.mark.parametrize(
    ("settings", "more"),
    [
        (BALANCED | roads(gap=0.003), [Region.with_others, with_selection]),
        (MODE_FIRST | roads(1), [Region.with_survey, Region.with_departures, with_listed_routes]),
    ],
)
def test_split_skims_forecasts_and_periods_equal_whole_ones(tmp_path, settings, more):
    """Only the listed routes are congested. Among shortest paths, rounding could break a tie and so move the result."""
    whole, split = (Region(tmp_path / str(n), **settings, jobs={"batch": 1, "split": n}) for n in (1, 3))
    for region in (whole, split):
        for add in more:
            add(region)
        region.scenarios(
            tolled={"links": [{"where": "kind == 'freeway'", "set": {"toll": 1}}]},
            free={"set": {"fare": 0}, "feedback": False},  # a feedback loop leaves no forecast to split
        )
        region.run()
    titles = {step.title for step in split.plan().steps}
    assert {
        "skim network base 3",
        "skim paths base 2",
        "send trips free away 3",
        "assign period free rest",
    } <= titles
    for name in [
        "summary",
        "notes",
        *(f"scenarios/{label}/{table}" for label in ("tolled", "free") for table in TABLES),
    ]:
        pd.testing.assert_frame_equal(split.result(name), whole.result(name), rtol=1e-4, atol=1e-3)
    legs = "scenarios/tolled/congested_skims" if settings["roads"]["feedback"] else "inputs/tolled/path_skims"
    for name in ("inputs/base/network_skims", legs, "scenarios/tolled/trips/work", "scenarios/free/trips/away"):
        found, expected = (region.slot(name) for region in (split, whole))
        assert found.matrices().keys() == expected.matrices().keys()
        assert found.about().get("same_as") == expected.about().get("same_as")
        for label, cells in expected.matrices().items():
            np.testing.assert_allclose(found.matrices()[label][:], cells[:], rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_snakemake_runs_the_parts_of_each_paths_skims(tmp_path):
    """The demo, which the other runs through Snakemake use, has a single path."""
    region = Region(tmp_path, **BALANCED, **roads(1, gap=0.003), jobs={"split": 2})
    result = region.command("run")
    assert result.returncode == 0, result.stdout
    for folder in ("estimation/path_skim", "inputs/base/path_skim", "scenarios/base/congested_skim"):
        assert (tmp_path / f"results/{folder}_parts/2.parquet").exists()
    assert Folder(tmp_path).total("base", "vehicle_miles") == region.run().total("base", "vehicle_miles")
