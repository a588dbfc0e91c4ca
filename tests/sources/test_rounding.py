"""A large region's tables of zone pairs are rounded, to the precision that each file states."""

import numpy as np
import pandas as pd
import pytest
from regions import Region, roads
from studies import Folder

from fourstep.sources.results import pair_writer, read_about, stored_matrices
from fourstep.sources.rounding import LARGE, Rounded, Rounding

ODD = [0, np.nan, np.inf, -np.inf]
ORIGINS = 50
# The manual's table of precision, in reference/results.md. Its 0.006% is this figure to one digit.
PROMISED = {
    Rounding.SKIMS: ("relative", 1e-3),
    Rounding.TRIPS: ("relative", 6.2e-5),
    Rounding.LOGSUMS: ("absolute", 4e-3),
}


def some_rows(rounding):
    """Return a large region's first rows of a table. The very first starts with the odd values."""
    rng = np.random.default_rng(0)
    shape = (ORIGINS, LARGE)
    cells = rng.normal(-5, 3, shape) if rounding is Rounding.LOGSUMS else rng.lognormal(0, 8, shape)
    cells[0, : len(ODD)] = ODD
    return cells.astype(np.float32)


def stored(cells, rounding, path):
    """Write a large region's first rows as a result, and return what another program reads from the file."""
    with pair_writer(path, np.arange(LARGE), ["cells"], dict, rounding) as write:
        write(slice(0, len(cells)), [cells])
    return pd.read_parquet(path)["cells"].to_numpy().reshape(cells.shape)


@pytest.mark.parametrize("rounding", PROMISED)
def test_a_stored_number_is_as_exact_as_promised_and_has_no_bias(rounding, tmp_path):
    cells = some_rows(rounding)
    rounded = stored(cells, rounding, tmp_path / "table.parquet")
    kind, promised = PROMISED[rounding]
    errors = rounded[1:].astype(float) - cells[1:]
    if kind == "relative":
        errors /= cells[1:]
    stated = read_about(tmp_path / "table.parquet")["precision"][kind]
    assert stated / 2 < np.abs(errors).max() <= stated <= promised
    assert abs(errors.mean()) < stated / 100
    np.testing.assert_array_equal(rounded[0, : len(ODD)], ODD)
    np.testing.assert_array_equal(stored(rounded, rounding, tmp_path / "again.parquet"), rounded)


@pytest.mark.parametrize("decay", [0.1, 1, 10])
def test_each_zones_stored_trips_add_up_to_its_total_within_one_in_ten_thousand(decay, tmp_path):
    """With a steep decay most of a zone's trips go to a few neighbours, whose errors do not cancel."""
    rng = np.random.default_rng(0)
    east, north = rng.uniform(0, 50, (2, LARGE))
    miles = np.hypot(east[:ORIGINS, None] - east, north[:ORIGINS, None] - north)
    attraction = rng.lognormal(5, 1.5, LARGE) * np.exp(-decay * miles)
    productions = rng.uniform(100, 5000, ORIGINS)
    trips = productions[:, None] * attraction / attraction.sum(axis=1, keepdims=True)
    rounded = stored(trips, Rounding.TRIPS, tmp_path / "trips.parquet")
    assert not np.array_equal(rounded, trips.astype(np.float32))
    np.testing.assert_allclose(rounded.sum(axis=1, dtype=float), productions, rtol=1e-4)


def test_rounded_vehicles_keep_their_totals_and_differ_only_as_much_as_the_trips_do():
    """Half of these flows are under half a step, and to the nearest would be lost."""
    cells = np.random.default_rng(0).lognormal(np.log(5e-4), 1, (LARGE, LARGE)).astype(np.float32)
    cells[:, 7], step = 0, Rounding.VEHICLES.precision(LARGE)["absolute"]
    rounded = Rounding.VEHICLES.rounded(cells)
    assert np.abs(rounded - cells).max() <= step < 1e-3 and not rounded[:, 7].any()
    assert rounded.sum(dtype=float) == pytest.approx(cells.sum(dtype=float), rel=1e-3)
    for axis in (0, 1):  # each cell's error has a standard deviation of at most half a step
        assert np.abs((rounded - cells).sum(axis)).max() < 5 * step / 2 * LARGE**0.5
    more = Rounding.VEHICLES.rounded(cells * 1.01) - rounded
    assert more.min() == 0 and more.sum(dtype=float) == pytest.approx(0.01 * cells.sum(dtype=float), rel=0.03)
    np.testing.assert_array_equal(Rounding.VEHICLES.rounded(rounded), rounded)
    np.testing.assert_array_equal(Rounded(cells, Rounding.VEHICLES)[500:700], rounded[500:700])


def test_inputs_and_small_regions_are_stored_as_they_are():
    cells = some_rows(Rounding.TRIPS)
    np.testing.assert_array_equal(Rounding.INPUT.rounded(cells), cells)
    np.testing.assert_array_equal(Rounding.TRIPS.rounded(cells[:, 1:]), cells[:, 1:])


@pytest.mark.parametrize("zones", [np.arange(300), np.arange(300).astype(str)])
def test_a_rounded_file_is_smaller_and_says_how_exact_it_is(tmp_path, monkeypatch, zones):
    monkeypatch.setattr("fourstep.sources.rounding.LARGE", 300)
    cells, sizes = np.random.default_rng(0).uniform(1, 60, (300, 300)), {}
    for rounding in (Rounding.INPUT, Rounding.SKIMS):
        with pair_writer(path := tmp_path / "skims.parquet", zones, list("abcd"), dict, rounding) as write:
            write(slice(0, 300), [cells] * 4)
        most, sizes[rounding] = read_about(path)["precision"].get("relative", 0), path.stat().st_size
        np.testing.assert_allclose(stored_matrices(path)["d"][:], cells.astype(np.float32), rtol=most)
    assert sizes[Rounding.SKIMS] < 0.75 * sizes[Rounding.INPUT]  # one byte in four is always 0


def test_rounding_changes_no_finding_and_no_change_still_has_no_benefit(tmp_path, monkeypatch):
    """With 16 zones the errors have far fewer cells to cancel over than in a region that is rounded."""
    (settings := roads(1, gap=5e-5))["roads"]["gap"] = 1e-5  # or convergence would leave more error than rounding does
    region = Region(tmp_path / "exact", attractions={"work": "jobs"}, **settings).with_others()
    wider = {"links": [{"where": "kind == 'freeway'", "set": {"capacity": 400}}], "feedback": True}
    idle = {"set": {"fare": "min(fare, 99)"}, "feedback": True}
    region.scenarios(wider=wider, idle=idle, dearer={"set": {"fare": "fare * 1.002"}, "feedback": False})
    rounded = Folder(region.path).copy(tmp_path / "rounded")
    region.run()
    monkeypatch.setattr("fourstep.sources.rounding.LARGE", 10)
    rounded.run()
    assert read_about(rounded.path / "results/scenarios/wider/trips/work.parquet")["precision"]
    for measure in ("trips", "vehicle_miles"):
        assert rounded.total("wider", measure) == pytest.approx(region.total("wider", measure), rel=2e-4)
    assert rounded.total("wider", "benefit") == pytest.approx(region.total("wider", "benefit"), rel=0.005)
    assert rounded.total("dearer", "benefit") == pytest.approx(region.total("dearer", "benefit"), rel=0.005)
    assert rounded.total("idle", "benefit") == 0


def test_a_local_project_that_moves_fewer_trips_than_rounding_does_still_reaches_the_roads(tmp_path, monkeypatch):
    """A fare that is 2 cents lower from one zone takes about 1 in 40,000 of the region's vehicles off the roads."""
    monkeypatch.setattr("fourstep.sources.rounding.LARGE", 10)
    region = Region(tmp_path, 1, **roads(1, gap=1e-3))
    region.save("zones", region.input("zones").eval("pilot = 1 * (zone == 6)"))
    idle = {"set": {"auto_cost": "min(auto_cost, 999)"}}
    region.scenarios(local={"set": {"fare": "fare - 0.02 * o.pilot"}}, idle=idle)
    study = Folder(tmp_path)
    study.run()

    def change(scenario, table):
        sides = [study.result(f"scenarios/{label}/{table}/peak")["drive"].astype(float) for label in (scenario, "base")]
        return (sides[0] - sides[1]).sum()

    assert change("local", "vehicles") < 0
    assert change("local", "feedback/vehicles") == pytest.approx(change("local", "vehicles"), rel=0.2)
    assert change("idle", "feedback/vehicles") == 0
