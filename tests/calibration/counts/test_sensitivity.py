"""The smoothed slopes of an equilibrium, against differences between equilibria that were solved in full."""

import numpy as np
import pytest
from regions import Region, roads

from fourstep.calibration.counts import fit
from fourstep.calibration.counts.probe import Probe

FACTORS = {
    "streets": {"link_cost": "kind == 'street' and from_node < 125"},
    "capacity": {"capacity": "kind == 'street'"},
    "work": {"trips": "work"},
    "trucks": {"trips": "heavy"},
    "through": {"trips": "through"},
    "peak": {"period": "peak"},
}


def test_the_slopes_are_close_to_wide_central_differences(tmp_path, monkeypatch):
    probes = []

    def keep(probe: Probe, misfit, shortest):
        probes.append(probe)
        return probe.logs, True

    monkeypatch.setattr(fit, "_settle", keep)
    region = Region(tmp_path, 5, side=7, **roads(2, gap=0.01)).with_others().with_one_mode()
    region.with_counts(FACTORS).run("fit_counts")
    (probe,) = probes
    slopes = probe.slopes()["peak"].sum(axis=0).T

    def volumes(logs):
        probe.move_to(logs)
        return probe.flows["peak"].sum(axis=0)

    for label, slope, step in zip(FACTORS, slopes, 0.2 * np.eye(len(FACTORS)), strict=True):
        difference = (volumes(step) - volumes(-step)) / 0.4
        # In so small a region a few trips change route in jumps, which the slopes smooth over.
        assert np.corrcoef(slope, difference)[0, 1] > (0.5 if label in ("streets", "capacity") else 0.75), label
        assert slope @ difference / (slope @ slope) == pytest.approx(1, abs=0.25), label
