import numpy as np
import pandas as pd
import pytest
import yaml
from fitting import assert_scores_match_differences, fit, sample_of
from scipy.optimize import minimize

from fourstep import InputError
from fourstep.choice.numerics.kernels.gev import Nesting, probabilities

SPEC = """
family: logit
data: {choice: choice}
parameters: {b_time: 0, b_cost: 0, asc_bus: 0, asc_rail: 0}
alternatives:
  car: {code: 0, available: autos > 0, utility: b_time * time0 + b_cost * cost0}
  bus: {code: 1, utility: asc_bus + b_time * time1 + b_cost * cost1}
  rail: {code: 2, utility: asc_rail + b_time * time2 + b_cost * cost2}
"""


@pytest.fixture
def spec():
    return yaml.safe_load(SPEC)


@pytest.fixture
def trips():
    rng = np.random.default_rng(1)
    n = 1500
    time = rng.uniform(5, 60, (3, n))
    cost = rng.uniform(0, 6, (3, n))
    autos = rng.integers(0, 3, n)
    utility = -0.05 * time - 0.3 * cost + np.array([[0], [-0.5], [0.3]]) + rng.gumbel(size=(3, n))
    utility[0, autos == 0] = -np.inf
    columns = {f"time{j}": time[j] for j in range(3)} | {f"cost{j}": cost[j] for j in range(3)}
    return pd.DataFrame(columns).assign(autos=autos, choice=utility.argmax(axis=0), person=np.arange(n))


def table(estimates):
    return estimates.coefficients.set_index("parameter")


def test_a_weight_of_two_is_a_row_given_twice(spec, trips):
    trips["w"] = np.where(trips["time0"] > 30, 2, 1)
    repeated = fit(spec, trips.loc[trips.index.repeat(trips["w"])])
    spec["data"]["weight"] = "1000 * w"
    assert fit(spec, trips).values == pytest.approx(repeated.values, abs=1e-6)


def test_copies_in_one_cluster_add_no_certainty(spec, trips):
    once = table(fit(spec, trips))
    spec["data"]["cluster"] = "person"
    four_times = table(fit(spec, pd.concat([trips] * 4)))
    np.testing.assert_allclose(four_times["robust_std_err"], once["robust_std_err"], rtol=1e-4)
    np.testing.assert_allclose(four_times["unclustered_std_err"], once["robust_std_err"] / 2, rtol=1e-4)
    np.testing.assert_allclose(four_times["std_err"], once["std_err"] / 2, rtol=1e-4)


def test_a_tied_parameter_is_a_generalised_cost(spec, trips):
    spec["parameters"]["b_cost"] = {"tied": "b_time * 60 / 12"}
    tied = table(fit(spec, trips))
    spec["parameters"]["b_cost"] = {"fixed": 0}
    merged = table(fit(spec, trips.assign(**{f"time{j}": trips[f"time{j}"] + 5 * trips[f"cost{j}"] for j in range(3)})))
    assert tied.loc["b_time", "value"] == pytest.approx(merged.loc["b_time", "value"], rel=1e-5)
    assert tied.loc["b_cost", "std_err"] == pytest.approx(5 * merged.loc["b_time", "std_err"], rel=1e-4)
    assert (tied.loc["b_cost", "constraint"], merged.loc["b_cost", "constraint"]) == ("tied", "fixed")


def test_an_active_bound_equals_fixing_there_and_is_reported(spec, trips):
    spec["parameters"]["b_cost"] = {"max": -0.5}
    bounded = fit(spec, trips)
    spec["parameters"]["b_cost"] = {"fixed": -0.5}
    fixed = fit(spec, trips)
    assert bounded.converged
    assert bounded.values == pytest.approx(fixed.values, abs=1e-6)
    np.testing.assert_allclose(table(bounded)["std_err"], table(fixed)["std_err"], rtol=1e-4)
    assert "b_cost is at its bound" in bounded.notes[0].text


def test_a_prior_is_a_penalty_on_the_likelihood(spec, trips):
    likelihood = sample_of(spec, trips)[1].likelihood
    plain = minimize(lambda x: 0.5 * ((x[1] + 0.1) / 0.02) ** 2 - likelihood.contributions(x)[0].sum(), np.zeros(4))
    spec["parameters"]["b_cost"] = {"prior": {"mean": -0.1, "sd": 0.02}}
    np.testing.assert_allclose(table(fit(spec, trips))["value"], plain.x, atol=1e-4)


def test_long_data_gives_what_wide_data_gives(spec, trips):
    long = pd.wide_to_long(trips, ["time", "cost"], "person", "mode").reset_index().query("mode > 0 or autos > 0")
    wide = fit(spec, trips)
    spec["data"] = {"case": "person", "alternative": "mode", "chosen": "mode == choice"}
    for label, alternative in spec["alternatives"].items():
        alternative.update(
            available=1, utility=(f"asc_{label} + " if label != "car" else "") + "b_time * time + b_cost * cost"
        )
    assert fit(spec, long.sample(frac=1, random_state=0)).values == pytest.approx(wide.values, abs=1e-6)


def test_units_and_far_starts_change_nothing(spec, trips):
    usual = fit(spec, trips)
    spec["parameters"] |= {"b_time": -30, "asc_bus": 1000}
    odd = fit(spec, trips.assign(**{f"cost{j}": trips[f"cost{j}"] * 1e7 for j in range(3)}))
    assert odd.converged
    assert odd.fit["loglik"].item() == pytest.approx(usual.fit["loglik"].item(), abs=1e-6)


def test_gradients_are_exact_in_deep_crossed_and_nonlinear_models(spec, trips):
    spec["parameters"] |= dict.fromkeys(["power", "outer", "inner", "other", "share"], 0.5)
    spec["alternatives"]["bus"]["utility"] = "asc_bus + b_time * boxcox(time1, power) + b_cost * cost1"
    spec["nests"] = {
        "rails": {"scale": "inner", "members": {"rail": "share", "bus": 1}},
        "roads": {"scale": "other", "members": {"rail": "1 - share", "car": 0.5}},
        "all": {"scale": "outer", "members": {"rails": 1, "car": 0.5}},
    }
    assert_scores_match_differences(
        sample_of(spec, trips)[1].likelihood, [-0.04, -0.2, 0.1, 0.2, 0.8, 0.9, 0.5, 0.7, 0.3]
    )


@pytest.mark.parametrize("level", [0.0, 1000.0, -1000.0])
def test_two_routes_in_a_nest_leave_the_lone_one_its_published_share(level):
    nesting = Nesting(3, ((1, 2), (0, 3)))
    yes = np.array([True, False])
    shares, logsum = probabilities(nesting, [yes] * 3, [level] * 3 + [0.5, 1.0] + [1.0] * 4)
    np.testing.assert_allclose(shares.T, [[0.4142, 0.2929, 0.2929], [0, 0, 0]], atol=1e-4)
    np.testing.assert_allclose(logsum, [level + np.log(1 + 2**0.5), -np.inf])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("b", "asc_bus, asc_rail, b are not identified: there is a constant on every alternative"),
        ("b * (time0 * 0)", "b is not identified: it has no effect"),
        ("b * (choice == 0) * (person < 40)", "separation: .* as b grow"),
        ("b * (choice == 0)", "separation: .*b"),
    ],
)
def test_a_model_without_an_optimum_says_why(spec, trips, term, message):
    spec["parameters"]["b"] = 0
    spec["alternatives"]["car"]["utility"] += f" + {term}"
    with pytest.raises(InputError, match=message):
        fit(spec, trips)


@pytest.mark.parametrize(
    ("term", "message"),
    [("b * (2 * time{j} - cost{j})", "b_time, b_cost, b are not .* collinear"), ("b * person", "b is not identified")],
)
def test_terms_that_tell_nothing_new_are_named(spec, trips, term, message):
    spec["parameters"]["b"] = 0
    for j, alternative in enumerate(spec["alternatives"].values()):
        alternative["utility"] += " + " + term.format(j=j)
    with pytest.raises(InputError, match=message):
        fit(spec, trips)


def test_an_alternative_that_nobody_chose_is_named(spec, trips):
    with pytest.raises(InputError, match='"rail" is never chosen, so asc_rail'):
        fit(spec, trips.query("choice != 2"))


def test_stopping_early_is_not_convergence(spec, trips):
    stopped = fit(spec, trips, max_iterations=1)
    assert not stopped.converged
    assert "no convergence" in stopped.notes[-1].text


def test_a_chosen_alternative_that_is_unavailable_stops_unless_dropped(spec, trips):
    trips.loc[[7, 9], ["autos", "choice"]] = 0
    with pytest.raises(InputError, match=r'"car" was chosen where it is unavailable \(2 rows: 7, 9\)'):
        fit(spec, trips)
    spec["data"]["on_unavailable"] = "drop"
    dropped = fit(spec, trips)
    assert dropped.fit["n"].item() == len(trips) - 2
    assert "2 rows: 7, 9" in dropped.notes[0].text


def test_a_blank_matters_only_where_the_alternative_is_available(spec, trips):
    whole = fit(spec, trips)
    trips.loc[trips["autos"] == 0, "time0"] = np.nan
    assert fit(spec, trips).values == pytest.approx(whole.values)
    trips.loc[5, "time1"] = np.nan
    with pytest.raises(InputError, match=r'alternatives.bus.utility: "b_time \* time1" is blank .*row 5'):
        fit(spec, trips)


def test_a_scale_above_one_is_flagged(spec, trips):
    spec["parameters"]["theta"] = {"fixed": 1.4}
    spec["nests"] = {"transit": {"scale": "theta", "members": ["bus", "rail"]}}
    assert "inconsistent with utility maximisation" in fit(spec, trips).notes[0].text


def test_every_wrong_name_is_reported_at_once(spec, trips):
    spec["alternatives"]["bus"]["utility"] = "asc_bus + b_time * tme1 + b_cots * cost1"
    spec["parameters"] |= {"spare": 0, "autos": {"fixed": 1}}
    with pytest.raises(InputError) as caught:
        fit(spec, trips)
    for message in (
        '"tme1". Did you mean "time1"?',
        'Did you mean "b_cost"?',
        "spare: no expression",
        "also names a variable",
    ):
        assert message in str(caught.value)
