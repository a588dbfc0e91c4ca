"""Ways of aggregating households, and cars from a model."""

import numpy as np
import pytest
import yaml
from scipy.special import expit

CARS = {
    "family": "sequential",
    "top": 2,
    "parameters": dict.fromkeys(["c", "b_k", "b_workers", "b_centre"], 0),
    "step": "c + b_k * k + b_workers * workers + b_centre * o.parking_cost",
}


@pytest.mark.slow
def test_enumeration_equals_segments_so_fine_that_their_households_are_alike(study):
    study.replace("config/models/hbw_mode.yaml", "b_few_cars * (autos < workers)", "b_few_cars * (workers >= 2)")
    study.scenarios()
    study.configure(aggregation={"method": "enumeration", "compare": True})
    study.run()
    enumerated = {mode: study.total("base", "trips", purpose="hbw", mode=mode) for mode in ("drive_alone", "transit")}
    compared = study.result("aggregation").query("measure == 'trips' and purpose == 'hbw'").fillna({"mode": ""})
    compared = compared.set_index(["method", "mode"])
    assert compared.loc[("enumeration", "transit"), "value"] == pytest.approx(enumerated["transit"], rel=1e-5)
    assert compared.loc[("naive", ""), "bias"] < compared.loc[("segments", ""), "bias"] < -0.03
    assert "low_cars.2" in set(study.result("scenarios/base/segments")["segment"])

    for model in ("hbw_destination", "hbw_trips"):  # the finer segments must not estimate them again
        with study.settings(f"config/models/{model}.yaml") as spec:
            spec["parameters"] = {label: {"fixed": value} for label, value in study.coefficients(model).items()}
    with study.settings() as config:
        config["segments"]["work"] = {f"w{n}": f"workers == {n}" for n in range(4)}
        config["aggregation"] = "segments"
    study.run()
    for mode, trips in enumerated.items():
        assert study.total("base", "trips", purpose="hbw", mode=mode) == pytest.approx(trips, rel=1e-5)


def test_the_naive_method_has_one_segment_and_the_comparison_agrees_with_running_it(study, core):
    study.scenarios()
    study.configure(aggregation={"method": "naive", "compare": True})
    study.run()
    assert set(study.result("scenarios/base/segments")["segment"]) == {"all"}
    assert study.coefficients("hbw_trips") == core.coefficients("hbw_trips")
    compared = study.result("aggregation").query("measure == 'vehicle_miles' and purpose.isna() and mode.isna()")
    found = [folder.total("base", "vehicle_miles") for folder in (core, study)]
    assert list(compared.set_index("method").loc[["segments", "naive"], "value"]) == pytest.approx(found, rel=1e-5)


def seed_parts(study):
    seed = study.result("inputs/seed")
    return seed.assign(part=seed["weight"] / seed.groupby("cell")["weight"].transform("sum"))


@pytest.mark.slow
def test_cars_come_from_a_model_where_no_census_counts_them(study, finished):
    (study.path / "config/models/cars.yaml").write_text(yaml.safe_dump(CARS))
    with study.settings() as config:
        controls = config["weighting"]["controls"]
        del controls["vehicles"]
    study.scenarios()
    study.run()
    weights = study.result("scenarios/base/weights").merge(seed_parts(study))
    with study.settings() as config:
        config["weighting"]["controls"]["cars"] = {"model": "config/models/cars.yaml", "of": "autos"}
    study.scenarios(dear={"set": {"parking_cost": "parking_cost + 3"}})
    study.run()
    b = study.coefficients("cars")
    parking = weights["zone"].map(study.input("zones").set_index("taz")["parking_cost"])
    carless = expit(-(b["c"] + b["b_workers"] * weights["workers"] + b["b_centre"] * parking))
    expected = (weights["households"] * weights["part"] * carless).groupby(weights["zone"]).sum()

    def without_car(folder, scenario="base"):
        return (
            folder.result(f"scenarios/{scenario}/segments")
            .query("cars_class == 'nocar'")
            .groupby("zone")["households"]
            .sum()
        )

    np.testing.assert_allclose(without_car(study)[expected.index], expected, rtol=1e-4)
    assert without_car(study).sum() == pytest.approx(without_car(finished).sum(), rel=0.1)
    assert without_car(study, "dear").sum() > without_car(study).sum()
