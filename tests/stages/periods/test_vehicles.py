"""Pivots, vehicles by period, and exports."""

import numpy as np
import openmatrix
import pandas as pd
import pytest
import yaml
from plain import MODES, PlainDemo

from fourstep.cli import main
from fourstep.demand.pivot import pivot_trips

PERIODS = ["am", "midday", "pm", "night"]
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


def square(frame, column):
    return frame[column].to_numpy(float).reshape(120, 120)


def test_survey_factors_turn_person_trips_into_vehicles_by_period(finished):
    trips = finished.result("inputs/trips").query("mode in ['drive_alone', 'shared_ride']")
    trips["weight"] /= np.where(trips["mode"] == "shared_ride", 2.4, 1)
    expected = 0
    for purpose, own in trips.groupby("purpose"):
        table = square(finished.result(f"scenarios/base/trips/{purpose}"), "shared_ride") / 2.4
        peak, back = own["hour"].between(15, 19, "left"), own["to_home"] == 1
        expected += sum(
            np.average(peak & way, weights=own["weight"]) * t for way, t in ((~back, table), (back, table.T))
        )
    np.testing.assert_allclose(
        square(finished.result("scenarios/base/vehicles/pm"), "shared_ride"), expected, rtol=1e-5
    )
    daily = sum(finished.result(f"scenarios/base/vehicles/{period}")["drive_alone"].sum() for period in PERIODS)
    assert daily == pytest.approx(finished.total("base", "trips", mode="drive_alone"), rel=1e-5)


def test_given_factors_and_fixed_tables(whole):
    whole.save("trucks", pd.DataFrame({"origin": [101, 505], "destination": [1012, 101], "n": [100, 40]}))
    whole.save("more", pd.DataFrame({"origin": [101], "destination": [1012], "n": [200]}))
    with whole.settings() as config:
        config["time_of_day"]["factors"] = {"hbw": {"am": [0.5, 0], "pm": [0, 0.5]}}
        config["time_of_day"]["fixed"] = {
            "trucks": {"file": "resources/trucks.csv", "columns": {"day": "n"}, "factors": {"am": 0.25, "night": 0.75}},
            "visitors": {"file": "resources/trucks.csv", "columns": {"pm": "n"}},
        }
    whole.scenarios(port={"files": {"resources/trucks.csv": "resources/more.csv"}})
    whole.run()
    totals = whole.result("periods").set_index(["scenario", "mode", "period"]).sort_index()["vehicle_trips"]
    assert dict(totals["base", "trucks"]) == {"am": 35, "midday": 0, "pm": 0, "night": 105}
    assert totals["port", "visitors"].sum() == 200
    assert whole.result("scenarios/base/vehicles/am").set_index(ENDS).loc[(101, 1012), "trucks"] == 25
    assert not whole.result("periods").query("purpose == 'hbw' and period == 'midday'")["vehicle_trips"].any()
    whole.save("trucks", pd.DataFrame({"origin": [101, 9001], "destination": [102, 101], "n": [1, 40]}))
    assert '"n" has 40 trips with an end that is not a zone' in whole.problems()


def test_a_departure_model_recovers_schedule_delay_and_moves_trips_off_a_dearer_peak(whole):
    rng, hours, trips = np.random.default_rng(0), np.array([6.5, 7.5, 8.5, 9.5]), whole.input("survey_trips")
    trips["due"] = rng.choice([7, 7.5, 8, 8.5, 9], len(trips))
    centre = trips["d_taz"].map(whole.input("zones").set_index("taz")["district"]) == "centre"
    late = hours - trips[["due"]].to_numpy()
    utility = np.minimum(late, 0) - 2 * np.maximum(late, 0) - 0.4 * np.outer(centre, [0, 2, 2, 0])
    whole.save("survey_trips", trips.assign(depart=hours[(utility + rng.gumbel(size=late.shape)).argmax(axis=1)]))
    periods = {"early": [0, 7], "seven": [7, 8], "eight": [8, 9], "late": [9, 24]}
    delay = "b_early * early({0}, preferred) + b_late * late({0}, preferred)"
    model = {
        "family": "ordered_gev",
        "scale": "theta",
        "parameters": {"b_early": 0, "b_late": 0, "b_toll": 0, "theta": {"start": 0.8, "min": 0.1, "max": 1}},
        "alternatives": {
            p: {"utility": delay.format(hour) + " + b_toll * peak_toll" * bool(7 < hour < 9)}
            for p, hour in zip(periods, hours, strict=True)
        },
    }
    (whole.path / "config/models/when.yaml").write_text(yaml.safe_dump(model, sort_keys=False))
    with whole.settings() as config:
        del config["roads"]
        config["survey"]["trips"]["columns"]["due"] = "due"
        config["variables"]["peak_toll"] = "2 * (d.district == 'centre')"
        config["time_of_day"] |= {
            "periods": periods,
            "preferred": "due",
            "models": dict.fromkeys(["hbw", "hbo"], "config/models/when.yaml"),
        }
    whole.scenarios(dearer={"set": {"peak_toll": "peak_toll + 3"}})
    whole.run()
    found = whole.result("models/when/coefficients").set_index("parameter")
    for label, truth in {"b_early": -1, "b_late": -2, "b_toll": -0.4}.items():
        assert found.loc[label, "value"] == pytest.approx(truth, abs=3 * found.loc[label, "robust_std_err"])
    totals = whole.result("periods").query("purpose == 'hbw'").pivot_table("vehicle_trips", "period", "scenario", "sum")
    assert totals["dearer"].sum() == pytest.approx(totals["base"].sum(), rel=1e-5)
    assert list((totals["dearer"] < totals["base"])[list(periods)]) == [False, True, True, False]
    seen = whole.result("inputs/trips").query("purpose == 'hbw' and mode in ['drive_alone', 'shared_ride']")
    assert totals.loc["seven", "base"] / totals["base"].sum() == pytest.approx((seen["hour"] == 7.5).mean(), abs=0.02)


def test_matrices_open_in_openmatrix_and_read_back_as_skims(study, tmp_path):
    results = study.path / "results"
    assert main(["export", str(results / "scenarios/base/trips"), "--out", str(tmp_path / "trips.omx")]) == 0
    with openmatrix.open_file(str(tmp_path / "trips.omx")) as omx:
        assert tuple(omx.shape()) == (120, 120)
        assert len(omx.list_matrices()) == 15
        at, trips = omx.mapping("zone"), study.result("scenarios/base/trips/hbo").set_index(ENDS)
        assert omx["hbo_transit"][at[505], at[607]] == trips.loc[(505, 607), "transit"] > 0
    assert (
        main(["export", str(results / "inputs/base/network_skims.parquet"), "--out", str(tmp_path / "road.omx")]) == 0
    )
    with openmatrix.open_file(str(tmp_path / "road.omx")) as omx:
        np.testing.assert_allclose(omx["auto_time"][:], PlainDemo(study, "base").time, rtol=1e-6)


def test_tables_go_to_csv_and_xlsx(finished, tmp_path, capsys):
    summary, logsums = (str(finished.path / f"results/{n}.parquet") for n in ("summary", "scenarios/base/logsums/hbw"))
    assert main(["export", summary, "--out", str(tmp_path / "s.csv")]) == 0
    assert (
        main(
            [
                "export",
                summary,
                logsums,
                str(finished.path / "results/inputs/geometry.parquet"),
                "--out",
                str(tmp_path / "s.xlsx"),
            ]
        )
        == 0
    )
    sheets = pd.read_excel(tmp_path / "s.xlsx", None, engine="openpyxl")
    for found in (pd.read_csv(tmp_path / "s.csv"), sheets["summary"]):
        pd.testing.assert_frame_equal(found, finished.result("summary"))
    assert sheets["inputs_geometry"]["geometry"][0].startswith("POLYGON")
    assert main(["export", summary, "--out", str(tmp_path / "s.omx")]) == 1
    assert "this is not a matrix" in capsys.readouterr().err
    assert sorted(file.name for file in tmp_path.iterdir()) == ["s.csv", "s.xlsx"]
