"""A new mode in a scenario, and the account of one trip."""

import numpy as np
import pandas as pd
import pytest
from plain import MODES, PlainDemo

from fourstep.cli import main

RAIL = {"like": "transit", "with": {"transit_time": "distance * 1.2", "transit_wait": 8, "transit_fare": 3}}


@pytest.mark.slow
def test_a_twin_mode_joins_its_models_nest_and_takes_its_constant(study):
    study.scenarios(
        twin={"modes": {"tram": {"like": "transit", "scale": 1}}}, red={"modes": {"red": {"like": "transit"}}}
    )
    study.run()
    theta, plain = study.coefficients("hbw_mode")["theta_no_car"], PlainDemo(study, "base")
    shares, logsum = plain.modes("hbw", "high_cars")
    nest = shares[2:].sum(axis=0)
    within = np.divide(shares[2], nest, out=np.zeros_like(nest), where=nest > 0)
    expected = logsum + np.log(1 - nest + nest * (1 + within) ** theta)
    np.testing.assert_allclose(study.result("scenarios/twin/logsums/hbw")["high_cars"], expected.ravel(), atol=1e-5)
    assert study.total("twin", "trips", mode="tram") == pytest.approx(study.total("twin", "trips", mode="transit"))
    assert list(study.result("scenarios/base/trips/hbw"))[2:] == MODES
    # Painting half the buses red wins no riders.
    assert 2 * study.total("red", "trips", mode="red") == pytest.approx(
        study.total("base", "trips", mode="transit"), rel=0.002
    )


def test_a_new_mode_has_its_own_service_fares_and_benefits(study):
    study.scenarios(rail={"modes": {"rail": RAIL | {"available": "o.district == 'west'"}}})
    study.run()
    trips = study.result("scenarios/rail/trips/hbw")
    west = trips["origin"].map(study.input("zones").set_index("taz")["district"]) == "west"
    assert trips.loc[~west, "rail"].sum() == 0
    assert trips.query("origin == 101")["transit"].sum() == 0 < trips.query("origin == 101")["rail"].sum()
    assert study.total("rail", "revenue_fare", mode="rail") == pytest.approx(
        3 * study.total("rail", "trips", mode="rail")
    )
    assert study.total("rail", "benefit_rule_of_half") == pytest.approx(study.total("rail", "benefit"), rel=0.01)
    assert study.total("rail", "benefit") > 0


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        ({"rail": {"like": "tram"}}, 'unknown mode "tram"'),
        ({"walk": {"like": "bike"}}, "this name is taken"),
        ({"rail": {"like": "transit", "with": {"auto_time": 5}}}, "transit does not use auto_time"),
    ],
)
def test_a_mistaken_new_mode_is_refused(study, modes, message):
    study.scenarios(new={"modes": modes})
    assert message in study.problems()


def explain(study, *flags):
    return main(["explain", str(study.path), "--origin", "505", "--destination", "607", *map(str, flags)])


@pytest.mark.slow
def test_the_terms_add_up_to_the_forecast(study, tmp_path, capsys):
    study.configure(
        attractions={"hbw": "jobs"}, calibration={"purposes": {"hbw": {"shares": {"bike": 0.1}, "mean_length": 6}}}
    )
    study.scenarios(rail={"modes": {"rail": RAIL}, "set": {"auto_cost": "auto_cost * 2"}})
    study.run()
    out, found = tmp_path / "why.parquet", []
    for segment in study.result("scenarios/base/segments")["segment"].unique():
        assert explain(study, "--segment", segment, "--scenario", "rail", "--purpose", "hbw", "--out", out) == 0
        found.append(pd.read_parquet(out).set_index(["level", "alternative", "item"]).sort_index())
    assert "b_cost * trip_cost" in capsys.readouterr().out
    for column, scenario in (("base", "base"), ("scenario", "rail")):
        cell = study.result(f"scenarios/{scenario}/trips/hbw").set_index(["origin", "destination"]).loc[505, 607]
        trips = sum(table.loc["trips", column].droplevel("item") for table in found).dropna()
        assert dict(trips) == pytest.approx(dict(cell), rel=1e-4)
        one = found[-1][column]
        drive, place = one["mode", "drive_alone"], one["destination", ""]
        assert drive.drop(["available", "utility", "probability"]).sum() == pytest.approx(drive["utility"])
        top = [drive["utility"], one["mode", "shared_ride", "utility"], one["nest", "no_car", "logsum"]]
        assert np.logaddexp.reduce(top) == pytest.approx(one["mode", "", "logsum"], abs=1e-5)
        assert place["probability"] == pytest.approx(
            np.exp(place["utility"] - one["origin", "", "logsum with shadow prices"]), rel=1e-4
        )
    assert list(found[-1].loc[("variable", "", "auto_cost"), ["base", "change"]].diff().dropna()) == pytest.approx([0])


def test_explain_needs_current_results_and_known_names(study, capsys):
    assert explain(study, "--segment", "low_nocar", "--purpose", "nhb") == 0
    assert explain(study, "--segment", "low_nocars") == 1
    assert 'Did you mean "low_nocar"' in capsys.readouterr().err
    study.replace("config/config.yaml", "0.20 * distance", "0.25 * distance")
    assert explain(study, "--segment", "low_nocar") == 1
    assert "out of date" in capsys.readouterr().err
