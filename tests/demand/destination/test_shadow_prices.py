"""Doubly constrained destination choice."""

import numpy as np
import pandas as pd
import pytest
from plain import PlainDemo

from fourstep import InputError


def furness(seed, rows, columns):
    for _ in range(500):
        seed = seed * (columns / np.maximum(seed.sum(axis=(0, 1)), 1e-300))
        seed = seed * (rows / np.maximum(seed.sum(axis=2), 1e-300))[:, :, None]
    return seed.sum(axis=0)


def test_shadow_prices_give_furness_table_and_benefits_by_the_rule_of_half(study):
    study.configure(attractions={"hbw": "other_jobs * (zone != 505)"})
    study.run()
    plain = PlainDemo(study, "base")
    made = (
        study.result("scenarios/base/productions")
        .query("purpose == 'hbw'")
        .pivot(index="segment", columns="zone", values="trips")
    )
    jobs = (plain.zones["other_jobs"] * (plain.zones["taz"] != 505)).to_numpy()
    seed = np.array([plain.destinations("hbw", segment)[0] for segment in made.index])
    expected = furness(seed * made.to_numpy()[:, :, None], made.to_numpy(), jobs * made.to_numpy().sum() / jobs.sum())
    found = study.result("scenarios/base/trips/hbw").iloc[:, 2:].sum(axis=1)
    np.testing.assert_allclose(found, expected.ravel(), rtol=5e-4, atol=1e-9)
    zones = study.result("scenarios/fare_cut/attractions").query("purpose == 'hbw'")
    assert zones["gap"].abs().max() < 1e-4
    benefit, half, logsum = (
        study.total("fare_cut", f"benefit{m}", purpose="hbw") for m in ("", "_rule_of_half", "_logsum")
    )
    assert benefit == half != logsum


@pytest.mark.slow
def test_mode_first_meets_its_attractions_too(study):
    with study.settings("config/models/nhb_destination.yaml") as model:
        model["parameters"]["theta"] = {"fixed": 1.4}
    study.configure(joint={"order": "mode_first", "purposes": "nhb"}, attractions={"nhb": "retail_jobs"})
    study.scenarios(
        fare_cut={"set": {"transit_fare": "transit_fare * 0.8"}}
    )  # small, so the rule of half is near exact
    study.run()
    ends = study.result("scenarios/fare_cut/trips/nhb").drop(columns="origin").groupby("destination").sum().sum(axis=1)
    jobs = study.input("zones").set_index("taz")["retail_jobs"]
    pd.testing.assert_series_equal(
        ends / ends.sum(), jobs / jobs.sum(), rtol=2e-4, check_names=False, check_dtype=False
    )
    paid = sum(study.total(s, "revenue_fare", purpose="nhb") * f for s, f in (("base", 0.2), ("fare_cut", 0.25))) / 2
    assert study.total("fare_cut", "benefit", purpose="nhb") == pytest.approx(paid, rel=1e-3)


@pytest.mark.parametrize(
    ("available", "target", "message"),
    [
        ("1", "jobs + 1", "zone 1001 has a target, but no trip can end there"),
        ("distance < 6", "jobs * where(zone == 101, 1000, 1)", "cannot be met; furthest off"),
        ("distance < 6", "zone == 101", "no zone with a target is in reach"),
        ("1", "0 * jobs", "0 in every zone"),
    ],
)
def test_attractions_that_cannot_be_met_are_an_error(study, available, target, message):
    with study.settings("config/models/hbw_destination.yaml") as model:
        model |= {"available": available, "data": {"on_unavailable": "drop"}}
    study.configure(attractions={"hbw": target})
    with pytest.raises(InputError, match=message):
        study.run()
