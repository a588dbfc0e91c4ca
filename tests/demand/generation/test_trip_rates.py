"""Count models as a study's trip generation."""

import numpy as np
import pytest
from regions import INFLATION, Region
from scipy.special import expit

PURPOSES = ["hbw", "hbo", "nhb"]


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "rates"])
def test_a_count_model_generates_trips(study, family):
    model = {"parameters": {"c": 0, "b": 0}, "utility": "c + b * (autos > 0)"}
    if family == "negative_binomial":
        model |= {"parameters": {"c": 0, "b": 0, "alpha": None}, "dispersion": "alpha"}
    if family == "rates":
        model = {"classes": {"cars": {"none": "autos == 0", "some": 1}}}
    with study.settings() as config:
        config["generation"] = {
            "method": "counts",
            "counts": {p: study.model(f"{p}_counts", family=family, **model) for p in PURPOSES},
        }
    study.run()
    homes = study.result("inputs/households").query("autos == 0")
    trips = study.result("inputs/trips")
    rate = trips[trips["household"].isin(homes["household"])]["weight"].sum() / homes["weight"].sum()
    assert study.total("base", "trips_per_household", segment="low_nocar") == pytest.approx(rate, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "roy"])
def test_inflation_takes_its_share_of_each_segments_trips_and_benefits(tmp_path, family):
    plain = Region(tmp_path / "plain")
    inflated = Region(tmp_path / "inflated").with_inflation()
    if family == "roy":
        plain = plain.with_roy()
        inflated = inflated.with_roy(inflation=INFLATION)
    for region in (plain, inflated):
        region.scenarios(cheap={"set": {"fare": 0}})
        region.run()
    active = {"none": expit(-0.3), "some": (5 * expit(0.5) + 3 * expit(1.3)) / 8}
    for measure in ["trips", "benefit", *["benefit_equivalent_variation"] * (family == "roy")]:
        for segment, share in active.items():
            ours, whole = (region.total("cheap", measure, segment=segment) for region in (inflated, plain))
            assert ours == pytest.approx(share * whole, rel=1e-5 if segment == "none" else 0.03)
    ratios = [
        inflated.total("cheap", m, segment="some") / plain.total("cheap", m, segment="some") for m in ("trips", measure)
    ]
    assert ratios[0] == pytest.approx(ratios[1], rel=1e-3)
    counts = inflated.result("scenarios/cheap/trip_counts")
    assert counts["trips"] @ counts["households"] == pytest.approx(inflated.total("cheap", "trips"), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["counts", "roy"])
def test_an_inflated_model_is_estimated_on_the_survey_and_meets_its_trips(study, method):
    """A quarter of the survey's households lose their trips, so that there are zeros to explain."""
    trips = study.input("survey_trips")
    study.save("survey_trips", trips[trips["hh_id"].rank(method="dense") % 4 > 0])
    if method == "roy":
        study.add_roy()
        with study.settings("config/models/roy_trips.yaml") as model:
            model["parameters"]["z"] = 0
            model["inflation"] = "z"
    else:
        model = {"parameters": {"c": 0, "z": 0}, "utility": "c", "inflation": "z"}
        files = {p: study.model(f"{p}_counts", family="poisson", **model) for p in PURPOSES}
        study.configure(generation={"method": "counts", "counts": files})
    study.configure(uncertainty={"draws": 5, "scenarios": []})
    study.scenarios()
    study.run()
    rate = study.result("inputs/trips")["weight"].sum() / study.result("inputs/households")["weight"].sum()
    assert study.total("base", "trips_per_household") == pytest.approx(rate, rel=0.08 if method == "roy" else 1e-4)
    errors = study.result("intervals").query("measure == 'trips' and purpose.isna() and mode.isna() and segment.isna()")
    assert 0 < errors["std_err"].item() < 0.1 * study.total("base", "trips")
    if method == "roy":
        np.testing.assert_allclose(expit(study.coefficients("roy_trips")["z"]), 0.25, atol=0.03)
