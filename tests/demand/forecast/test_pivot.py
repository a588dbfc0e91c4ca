"""Trips pivoted on observed ones."""

import numpy as np
import pandas as pd
import pytest
from plain import MODES

from fourstep.choice.pivot_point import pivot_trips

ENDS = ["origin", "destination"]


@pytest.mark.parametrize(
    ("observed", "base", "future", "expected"),
    [
        *[(0, 0, 0, 0), (0, 0, 7, 7), (0, 2, 0, 0), (0, 2, 4, 0), (0, 2, 13, 3)],
        *[(6, 0, 0, 6), (6, 0, 7, 13), (6, 2, 0, 0), (6, 2, 4, 12), (6, 2, 13, 33)],
    ],
)
def test_the_eight_cases_of_a_pivot_and_extreme_growth(observed, base, future, expected):
    assert pivot_trips(*np.array([[observed], [base], [future]], float), extreme=5) == [expected]


@pytest.mark.slow
def test_pivots_on_trips_totals_and_shares(whole):
    with whole.settings() as config:
        del config["roads"]
    whole.scenarios(
        same={"set": {"transit_fare": "min(transit_fare, 99)"}},
        fare={"set": {"transit_fare": "transit_fare * 0.5"}},
        town={"set": {"households": "where(zone == 212, 500, households)"}},
    )
    seen = whole.result("scenarios/base/trips/hbw")
    seen[MODES] = np.random.default_rng(0).poisson(seen[MODES] * 1.3) / 4
    whole.save("seen", seen[seen[MODES].any(axis=1)])
    shares = dict(zip(MODES, [0.4, 0.3, 0.2, 0.1, 0], strict=True))
    pivots = {
        "hbw": {"trips": {"file": "resources/seen.csv", "columns": {mode: mode for mode in MODES}}},
        "hbo": {"trips": {"file": "resources/seen.csv", "columns": {"total": "drive_alone"}}},
        "nhb": {"shares": shares},
    }
    with whole.settings() as config:
        config["pivot"] = pivots
        del config["weighting"]["controls"]["persons"]  # it has no row for the new town
    whole.run()
    for scenario in ("base", "same"):
        pd.testing.assert_frame_equal(
            whole.result(f"scenarios/{scenario}/pivoted/hbw"), seen, check_dtype=False, check_exact=True
        )
        np.testing.assert_allclose(
            whole.result(f"scenarios/{scenario}/pivoted/hbo")[MODES].sum(axis=1), seen["drive_alone"], rtol=1e-6
        )
    base, fare, found = (
        whole.result(f"scenarios/{s}/hbw")["transit"] for s in ("base/trips", "fare/trips", "fare/pivoted")
    )
    np.testing.assert_allclose(found, (seen["transit"] * fare / base).fillna(0), rtol=1e-6)
    new = [whole.result(f"scenarios/town/{kind}/hbw").query("origin == 212") for kind in ("trips", "pivoted")]
    assert new[0]["drive_alone"].sum() > 100
    pd.testing.assert_frame_equal(*new)
    growth = {
        m: whole.total("fare", "trips", purpose="nhb", mode=m) / whole.total("base", "trips", purpose="nhb", mode=m)
        for m in MODES
    }
    expected = shares["transit"] * growth["transit"] / sum(shares[mode] * growth[mode] for mode in MODES)
    assert whole.total("fare", "pivoted_share", purpose="nhb", mode="transit") == pytest.approx(expected, rel=1e-5)
    driven = whole.result("periods").query("scenario == 'base' and purpose == 'hbw' and mode == 'drive_alone'")
    assert driven["vehicle_trips"].sum() == pytest.approx(seen["drive_alone"].sum(), rel=1e-5)


def test_a_pivot_on_each_pairs_shares_is_the_incremental_logit(study):
    study.save("seen", pd.DataFrame([[505, 507, 0.3, 0.2, 0.4, 0.05, 0.05]], columns=ENDS + MODES))
    study.configure(pivot={"nhb": {"pair_shares": {"file": "resources/seen.csv", "columns": {m: m for m in MODES}}}})
    study.run()
    model, found = (study.result(f"scenarios/fare_cut/{kind}/nhb").set_index(ENDS) for kind in ("trips", "pivoted"))
    fare = study.input("transit_skims").set_index(["from_taz", "to_taz"]).loc[(505, 507), "fare"]
    pull = 0.4 * np.exp(-0.5 * fare * study.coefficients("nhb_mode")["b_cost"])
    shares = found.loc[505, 507] / model.loc[505, 507].sum()
    assert shares["transit"] == pytest.approx(pull / (pull + 0.6), rel=0.002)  # the formula is for one segment alone
    moved = [0.3, 0.2, 0.4, 0.05, 0.05] * (model / study.result("scenarios/base/trips/nhb").set_index(ENDS)).loc[
        505, 507
    ]
    np.testing.assert_allclose(shares, moved / moved.sum(), rtol=1e-5)
    pd.testing.assert_frame_equal(found.drop(index=(505, 507)), model.drop(index=(505, 507)))
