"""A large region's tables of zone pairs are rounded, to the precision that each file states."""

import numpy as np
import pytest
from regions import Region, roads
from studies import Folder

from fourstep.sources.results import pair_writer, read_about, stored_matrices
from fourstep.sources.rounding import LARGE, Rounded, Rounding

ODD = [0, np.nan, np.inf, -np.inf]


def some_rows(packing):
    rng = np.random.default_rng(0)
    cells = rng.normal(-5, 3, (50, LARGE)) if packing is Rounding.LOGSUMS else rng.lognormal(0, 8, (50, LARGE))
    cells[0, : len(ODD)] = ODD
    return cells.astype(np.float32)


@pytest.mark.parametrize("packing", [Rounding.SKIMS, Rounding.TRIPS, Rounding.LOGSUMS])
def test_rounding_keeps_to_its_precision_has_no_bias_and_leaves_odd_values(packing):
    cells, ((kind, most),) = some_rows(packing), packing.precision(LARGE).items()
    rounded = packing.rounded(cells)
    errors = (rounded[1:].astype(float) - cells[1:]) / (cells[1:] if kind == "relative" else 1)
    assert most / 2 < np.abs(errors).max() <= most < (1e-3 if kind == "relative" else 4e-3)
    assert abs(errors.mean()) < most / 100
    np.testing.assert_array_equal(rounded[0, : len(ODD)], ODD)
    np.testing.assert_array_equal(packing.rounded(rounded), rounded)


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
    for packing in (Rounding.INPUT, Rounding.SKIMS):
        with pair_writer(path := tmp_path / "skims.parquet", zones, list("abcd"), dict, packing) as write:
            write(slice(0, 300), [cells] * 4)
        most, sizes[packing] = read_about(path)["precision"].get("relative", 0), path.stat().st_size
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
