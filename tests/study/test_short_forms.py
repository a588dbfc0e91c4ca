"""The classic model's short forms, against the calculation by hand."""

import numpy as np
import pandas as pd
import pytest
from plain_roads import furness, least_costs, with_intrazonal
from regions import Region, roads

from fourstep import InputError


@pytest.fixture
def classic(tmp_path):
    region = Region(tmp_path, 2).with_one_mode()
    region.save("homes", region.input("homes").drop(columns="id"))
    with region.settings() as config:
        del config["weighting"]["seed"]["id"], config["modes"]["drive"]["cost"]
    return region


def minutes(region):
    """Return the minutes between zones: one way, and the mean of both ways, as for a home-based trip."""
    links = region.input("links")
    one_way = with_intrazonal(least_costs(links, links.eval("length / speed * 60"), list(range(1, 17))))
    return one_way, (one_way + one_way.T) / 2


def productions(zones):
    return zones["households"].to_numpy() * (0.2 * 0.4 + 0.8 * 1.5)


def test_a_doubly_constrained_gravity_model_equals_a_plain_furness_calculation(classic):
    zones = classic.input("zones")
    one_way, both_ways = minutes(classic)
    made = productions(zones)
    jobs = zones["jobs"].to_numpy()
    work = furness(both_ways**-0.3 * np.exp(-0.08 * both_ways), made, jobs * made.sum() / jobs.sum())
    np.testing.assert_allclose(classic.run().matrices("scenarios/base/trips/work")["drive"], work, rtol=3e-4)

    starts = (work / made[:, None]).T @ (0.6 * zones["households"])
    ends = (zones["jobs"] + zones["households"]).to_numpy()
    friction = np.exp(np.interp(one_way, [2, 10, 30], np.log([100, 20, 1])))
    away = furness(friction, starts, ends * starts.sum() / ends.sum())
    np.testing.assert_allclose(classic.matrices("scenarios/base/trips/away")["drive"], away, rtol=3e-4)


def test_a_singly_constrained_model_with_factors_from_a_file_that_end_in_zeros(classic):
    classic.save("friction", pd.DataFrame({"t": [1, 8, 16, 20, 25], "other": 1, "work": [50, 10, 2, 0, 0]}))
    with classic.settings() as config:
        friction = {"file": "resources/friction.csv", "columns": ["t", "work"]}
        config["purposes"]["work"] |= {"balance": False, "friction": friction}
    zones = classic.input("zones")
    _, times = minutes(classic)
    pull = np.exp(np.interp(times, [1, 8, 16], np.log([50, 10, 2]))) * (times < 20) * zones["jobs"].to_numpy()
    expected = productions(zones)[:, None] * pull / pull.sum(axis=1, keepdims=True)
    assert (expected == 0).any()
    np.testing.assert_allclose(classic.run().matrices("scenarios/base/trips/work")["drive"], expected, rtol=1e-4)


def test_special_generators_get_their_trips_and_the_other_zones_share_the_rest(classic):
    zones = classic.input("zones")
    zones.loc[2, "jobs"] = 0
    classic.save("zones", zones)
    generators = {
        "airport": {"zone": 3, "trips": {"work": 500}},
        "mall": {"zone": 5, "trips": {"work": "0.5 * jobs"}},
        "campus": {"zone": 9, "trips": {"work": 100}, "replace": True},
    }
    classic.configure(special_generators=generators)
    classic.scenarios(more={"set": {"jobs": "jobs * 2"}, "special_generators": {"airport": {"work": "work * 1.5"}}})
    classic.run()
    for scenario, airport, growth in (("base", 500, 1), ("more", 750, 2)):
        ordinary = zones["jobs"].to_numpy() * (zones["zone"] != 9).to_numpy()
        stated = np.zeros(16)
        stated[[2, 4, 8]] = airport, 0.5 * zones["jobs"][4] * growth, 100
        expected = stated + ordinary * (productions(zones).sum() - stated.sum()) / ordinary.sum()
        np.testing.assert_allclose(
            classic.matrices(f"scenarios/{scenario}/trips/work")["drive"].sum(axis=0), expected, rtol=2e-4
        )


def test_a_scenario_changes_a_rate_and_a_friction(classic):
    edits = {"work_rates": {"rate_some": "rate_some * 2"}, "work_gravity": {"friction_c": -0.3}}
    classic.scenarios(other={"parameters": edits})
    classic.run()
    assert classic.total("other", "trips_per_household", purpose="work") == pytest.approx(0.2 * 0.4 + 0.8 * 3)
    assert classic.total("other", "mean_length", purpose="work") < 0.8 * classic.total(
        "base", "mean_length", purpose="work"
    )


def test_a_gravity_model_is_estimated_on_a_survey_as_the_logit_that_it_is(tmp_path):
    fits = []
    parameters = {"b": 0, "c": 0}
    gravity = {"family": "gravity", "impedance": "auto_time", "attractions": "d.jobs", "friction": {"b": "b", "c": "c"}}
    logit = {"family": "destination", "utility": "b * log(auto_time) + c * auto_time", "size": {"terms": {"d.jobs": 0}}}
    for model in (gravity, logit):
        region = Region(tmp_path / model["family"]).with_survey()
        region.model("destination", parameters=parameters, **model)
        fits.append(region.run("estimate_destination").coefficients("destination"))
    assert fits[0] == pytest.approx(fits[1]) and fits[0]["b"]


def test_it_is_calibrated_to_a_mean_length_inside_feedback(tmp_path):
    targets = {"purposes": {"work": {"mean_length": 4.4, "trip_rate": 1.5}}}
    region = Region(tmp_path, 1, calibration=targets, **roads(1, gap=3e-3)).with_others().with_one_mode().run()
    assert region.total("base", "mean_length", purpose="work") == pytest.approx(4.4, rel=1e-3)
    assert region.total("base", "trips_per_household", purpose="work") == pytest.approx(1.5, rel=1e-3)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"rates": {"by": "cars", "table": [1, 2, 3]}}, "a list of 2 for cars"),
        ({"rates": {"by": "size", "table": [1, 2]}}, 'unknown dimension of the segments "size"'),
        ({"rates": -1}, "no rate below 0"),
        ({"rates": None}, "give its `rates`, or a model under `generation`"),
        ({"friction": None}, "give a `destination` model, or else `attractions` and `friction`"),
        ({"friction": {"c": 0.1}}, "`c` is above 0"),
        ({"friction": {"table": {1: 5, 2: 0, 3: 1}}}, "only the last factors"),
        ({"mode": "config/models/mode.yaml"}, "`impedance: auto_time`"),
    ],
)
def test_a_short_form_that_is_incomplete_is_refused(classic, edit, message):
    with classic.settings() as config:
        config["purposes"]["work"] |= edit
    with pytest.raises(InputError, match=message):
        classic.plan()


@pytest.mark.slow
def test_the_report_speaks_of_no_survey_and_sorts_districts_as_numbers(classic):
    classic.save("zones", classic.input("zones").assign(district=[10, 2, 1, 2] * 4))
    classic.scenarios(faster={"set": {"auto_time": "auto_time * 0.9"}})
    assert classic.command("run").returncode == 0
    assert classic.sheet("Districts")["District"].tolist() == [1, 2, 10]
    for words in ("survey day", "estimated on the survey", "clustered by household", "share of drive", "Transit does"):
        assert words not in classic.page()
