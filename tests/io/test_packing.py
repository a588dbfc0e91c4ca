"""A large region's tables of zone pairs are rounded, to the precision that each file states."""

import numpy as np
import pytest
from regions import Region, roads
from studies import Folder

from fourstep.io.packing import LARGE, Packing
from fourstep.io.results import pair_writer, read_about, stored_matrices

ODD = [0, np.nan, np.inf, -np.inf]


def some_rows(packing):
    rng = np.random.default_rng(0)
    cells = rng.normal(-5, 3, (50, LARGE)) if packing is Packing.LOGSUMS else rng.lognormal(0, 8, (50, LARGE))
    cells[0, : len(ODD)] = ODD
    return cells.astype(np.float32)


@pytest.mark.parametrize("packing", [Packing.SKIMS, Packing.TRIPS, Packing.LOGSUMS])
def test_rounding_keeps_to_its_precision_has_no_bias_and_leaves_odd_values(packing):
    cells, ((kind, most),) = some_rows(packing), packing.precision(LARGE).items()
    rounded = packing.rounded(cells)
    errors = (rounded[1:].astype(float) - cells[1:]) / (cells[1:] if kind == "relative" else 1)
    assert most / 2 < np.abs(errors).max() <= most < (1e-4 if kind == "relative" else 1e-3)
    assert abs(errors.mean()) < most / 100
    np.testing.assert_array_equal(rounded[0, : len(ODD)], ODD)
    np.testing.assert_array_equal(packing.rounded(rounded), rounded)


def test_inputs_and_small_regions_are_stored_as_they_are():
    cells = some_rows(Packing.TRIPS)
    np.testing.assert_array_equal(Packing.INPUT.rounded(cells), cells)
    np.testing.assert_array_equal(Packing.TRIPS.rounded(cells[:, 1:]), cells[:, 1:])


@pytest.mark.parametrize("zones", [np.arange(300), np.arange(300).astype(str)])
def test_a_rounded_file_is_smaller_and_says_how_exact_it_is(tmp_path, monkeypatch, zones):
    monkeypatch.setattr("fourstep.io.packing.LARGE", 300)
    cells, sizes = np.random.default_rng(0).uniform(1, 60, (300, 300)), {}
    for packing in (Packing.INPUT, Packing.SKIMS):
        with pair_writer(path := tmp_path / "skims.parquet", zones, list("abcd"), dict, packing) as write:
            write(slice(0, 300), [cells] * 4)
        most, sizes[packing] = read_about(path)["precision"].get("relative", 0), path.stat().st_size
        np.testing.assert_allclose(stored_matrices(path)["d"][:], cells.astype(np.float32), rtol=most)
    assert sizes[Packing.SKIMS] < 0.75 * sizes[Packing.INPUT]  # one byte in four is always 0


def test_rounding_changes_no_finding_and_no_change_still_has_no_benefit(tmp_path, monkeypatch):
    """With 16 zones the errors have far fewer cells to cancel over than in a region that is rounded."""
    region = Region(tmp_path / "exact", attractions={"work": "jobs"}, **roads(1, gap=3e-4)).with_others()
    wider = {"links": [{"where": "kind == 'freeway'", "set": {"capacity": 400}}], "feedback": True}
    idle = {"set": {"fare": "min(fare, 99)"}, "feedback": True}
    region.scenarios(wider=wider, idle=idle, dearer={"set": {"fare": "fare * 1.002"}, "feedback": False})
    rounded = Folder(region.path).copy(tmp_path / "rounded")
    region.run()
    monkeypatch.setattr("fourstep.io.packing.LARGE", 10)
    rounded.run()
    assert read_about(rounded.path / "results/scenarios/wider/trips/work.parquet")["precision"]
    for measure in ("trips", "vehicle_miles"):
        assert rounded.total("wider", measure) == pytest.approx(region.total("wider", measure), rel=2e-4)
    assert rounded.total("wider", "benefit") == pytest.approx(region.total("wider", "benefit"), rel=0.005)
    assert rounded.total("dearer", "benefit") == pytest.approx(region.total("dearer", "benefit"), rel=0.005)
    assert rounded.total("idle", "benefit") == 0
