"""The benchmarks take hours, so those that call the package's own modules are tried here on small cases."""

import importlib

import application
import assignment
import numpy as np
import pytest
import scale
from studies import ROOT, Folder


def test_every_benchmark_imports():
    for file in ROOT.glob("benchmarks/*.py"):
        importlib.import_module(file.stem)


def test_the_application_benchmark_agrees_with_its_plain_version(tmp_path, monkeypatch):
    monkeypatch.setattr(application, "WORK", tmp_path)
    skims = application.skims_for(30)
    ours = application.ours(30, skims, threads=1)
    np.testing.assert_allclose(ours.trips, application.plain(30, skims).trips, rtol=1e-5)


def test_the_assignment_benchmark_nears_chicagos_published_objective(data):
    solution = assignment.solve(assignment.chicago(), [1e-3])
    assert solution.costs.objective(solution.volumes) == pytest.approx(17_313_018.7, rel=1e-3)
    assert list(solution.reached) == [1e-3]


def test_the_scale_benchmarks_region_has_no_problem(tmp_path):
    scale.write_region(tmp_path, side=6)
    Folder(tmp_path).check()
