"""Count models as a study's trip generation."""

import pytest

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
    homes, trips = study.result("inputs/households").query("autos == 0"), study.result("inputs/trips")
    rate = trips[trips["household"].isin(homes["household"])]["weight"].sum() / homes["weight"].sum()
    assert study.total("base", "trips_per_household", segment="low_nocar") == pytest.approx(rate, rel=1e-4)
