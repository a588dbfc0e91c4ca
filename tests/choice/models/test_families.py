"""Families with no outside reference: known parameters come back, gradients are right, and special cases collapse.

The data are drawn here from each model's own story, never from fourstep's probabilities.
"""

import numpy as np
import pandas as pd
import pytest
from fitting import assert_scores_match_differences, fit, sample_of
from scipy import stats

import fourstep
from fourstep.choice.numerics import logit_hessian
from fourstep.choice.numerics.random_coefficients import DesignMatrix

LABELS = "abcd"
TRUTH = {"b_x": -1.0, "asc_b": 0.3, "asc_c": -0.2, "asc_d": 0.1}


def spec(parameters=(), slope="b_x", extra=None, **more):
    utilities = {k: f"{slope} * x_{k}" + (f" + asc_{k}" if k != "a" else "") + (extra or "").format(k) for k in LABELS}
    alternatives = {k: {"utility": u, **more.get("each", {}).get(k, {})} for k, u in utilities.items()}
    return {
        "family": "logit",
        "parameters": dict.fromkeys([*TRUTH, *parameters]),
        "alternatives": alternatives,
        **{key: value for key, value in more.items() if key != "each"},
        "data": {"choice": "choice", **more.get("data", {})},
    }


class World:
    """Simulated people, each with `repeats` choices among four alternatives. `v` has their systematic utilities."""

    def __init__(self, people, repeats=1):
        self.rng = np.random.default_rng(7)
        self.size = people * repeats
        self.repeats = repeats
        self.x, self.z = self.rng.normal(size=(2, self.size, 4))
        self.person = np.repeat(np.arange(people), repeats)
        self.old = self.rng.integers(0, 2, people)[self.person]
        self.constants = np.array([0, 0.3, -0.2, 0.1])
        self.v = self.constants - self.x

    def normal(self, columns=1):
        return self.rng.normal(size=(self.size // self.repeats, columns))[self.person]

    def uniform(self, columns=1):
        return stats.norm.cdf(self.normal(columns))

    def best(self, utility):
        return self.frame((utility + self.rng.gumbel(size=utility.shape)).argmax(axis=1))

    def draw(self, shares):
        return self.frame((shares.cumsum(axis=1) < self.rng.random((self.size, 1))).sum(axis=1))

    def frame(self, choice):
        columns = {f"{n}_{k}": a[:, j] for n, a in (("x", self.x), ("z", self.z)) for j, k in enumerate(LABELS)}
        return pd.DataFrame(columns | {"person": self.person, "old": self.old, "choice": np.array([*LABELS])[choice]})


def ordered_gev():
    world = World(6000)
    y = np.pad(np.exp(world.v / 0.5) / 2, ((0, 0), (1, 1)))
    runs = y[:, :-1] + y[:, 1:]
    shares = y[:, 1:-1] * (runs[:, :-1] ** -0.5 + runs[:, 1:] ** -0.5) / (runs**0.5).sum(axis=1, keepdims=True)
    return spec(["theta"], family="ordered_gev", scale="theta"), world.draw(shares), {"theta": 0.5}


def three_levels():
    world = World(8000)
    y = np.exp(world.v)
    low = y[:, 2] ** (1 / 0.4) + y[:, 3] ** (1 / 0.4)
    middle = y[:, 1] ** (1 / 0.7) + low ** (0.4 / 0.7)
    upper = middle**0.7 / (y[:, 0] + middle**0.7)
    inner = upper * low ** (0.4 / 0.7) / middle
    shares = np.column_stack([1 - upper, upper - inner, *(inner * y[:, j] ** (1 / 0.4) / low for j in (2, 3))])
    nests = {"middle": {"scale": "t1", "members": ["b", "low"]}, "low": {"scale": "t2", "members": ["c", "d"]}}
    return spec(["t1", "t2"], nests=nests), world.draw(shares), {"t1": 0.7, "t2": 0.4}


def dogit():
    world = World(12000)
    odds = np.array([0.3, 0, 0.15, 0])
    y = np.exp(world.v)
    shares = (y + odds * y.sum(axis=1, keepdims=True)) / ((1 + odds.sum()) * y.sum(axis=1, keepdims=True))
    model = spec(["t_a", "t_c"], family="dogit", captivity={"a": "t_a", "c": "t_c"})
    return model, world.draw(shares), {"t_a": 0.3, "t_c": 0.15}


PANEL = {"data": {"panel": "person"}, "integration": {"draws": 100}}


def lognormal():
    world = World(400, 6)
    model = spec(["sd"], "-beta", random={"beta": {"distribution": "lognormal", "mean": "b_x", "sd": "sd"}}, **PANEL)
    return model, world.best(world.constants - np.exp(0.2 + 0.6 * world.normal()) * world.x), {"b_x": 0.2, "sd": 0.6}


def correlated():
    world = World(400, 6)
    first = world.normal()
    second = world.normal()
    random = {
        "beta": {"mean": "b_x", "sd": "s1"},
        "gamma": {"mean": "b_z", "sd": "s2", "loadings": {"beta": "s21"}},
    }
    utility = world.v + 0.8 * first * world.x + (0.5 - 0.6 * first + 0.5 * second) * world.z
    truth = {"b_z": 0.5, "s1": 0.8, "s2": 0.5, "s21": -0.6}
    return spec(truth, "beta", " + gamma * z_{}", random=random, **PANEL), world.best(utility), truth


def error_component():
    world = World(400, 6)
    model = spec(["s"], errors={"factors": {"shared": {"c": "s", "d": "s"}}}, **PANEL)
    return model, world.best(world.v + 1.5 * world.normal() * [0, 0, 1, 1]), {"s": 1.5}


def heteroscedastic():
    world = World(400, 6)
    model = spec(["s_a", "s_c"], errors={"sd": {"a": "s_a", "c": "s_c"}}, **PANEL)
    return model, world.best(world.v + world.normal(4) * [0.8, 0, 1.6, 0]), {"s_a": 0.8, "s_c": 1.6}


def factor_analytic():
    world = World(400, 6)
    model = spec(["f_b", "f_c", "f_d"], errors={"factors": {"f": {"b": "f_b", "c": "f_c", "d": "f_d"}}}, **PANEL)
    return model, world.best(world.v + world.normal() * [0, 0.7, 1.2, 1.8]), {"f_b": 0.7, "f_c": 1.2, "f_d": 1.8}


def autoregressive():
    world = World(500, 6)
    near = np.array([[0, 1, 0, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0, 1, 0]])
    neighbours = {"a": ["b"], "b": ["a", "c"], "c": ["b", "d"], "d": ["c"]}
    errors = {"sd": dict.fromkeys(LABELS, "s"), "autoregressive": {"rho": "rho", "neighbours": neighbours}}
    utility = world.v + world.normal(4) @ np.linalg.inv(np.eye(4) - 0.5 * near).T
    return spec(["s", "rho"], errors=errors, **PANEL), world.best(utility), {"s": 1.0, "rho": 0.5}


def latent_classes():
    world = World(600, 6)
    keen = world.uniform() < 1 / (1 + np.exp(0.5 - 1.2 * world.old[:, None]))
    classes = {
        "mild": {"alternatives": ["a", "b", "c"]},
        "keen": {"membership": "m + m_old * old", "set": {"b_x": "b2"}},
    }
    utility = np.where(keen, world.constants - 2.5 * world.x, np.where([1, 1, 1, 0], world.v, -np.inf))
    truth = {"m": -0.5, "m_old": 1.2, "b2": -2.5}
    return spec(truth, classes=classes, data={"panel": "person"}, starts=3), world.best(utility), truth


def latent_sets():
    world = World(12000)
    chance = 1 / (1 + np.exp(-0.5 - 1.5 * world.z))
    considered = world.uniform(4) < chance
    while not considered.any(axis=1).all():
        none = ~considered.any(axis=1)
        considered[none] = (world.uniform(4) < chance)[none]
    model = spec(["q", "q_z"], each={k: {"considered": f"q + q_z * z_{k}"} for k in LABELS})
    return model, world.best(np.where(considered, world.v, -np.inf)), {"q": 0.5, "q_z": 1.5}


def mixed_probit():
    world = World(250, 5)
    utility = world.v + 0.7 * world.normal() * world.x + world.rng.normal(size=world.x.shape) / np.sqrt(2)
    random = {"beta": {"mean": "b_x", "sd": "sd"}}
    few = {"integration": {"draws": 16}}
    return (
        spec(["sd"], "beta", family="probit", random=random, **PANEL | few),
        world.frame(utility.argmax(1)),
        {"sd": 0.7},
    )


def multinomial():
    world = World(1500)
    counts = world.rng.multinomial(
        world.rng.integers(1, 6, world.size), np.exp(world.v) / np.exp(world.v).sum(axis=1, keepdims=True)
    )
    model = spec(family="multinomial", each={k: {"count": f"n_{k}"} for k in LABELS}) | {"data": {}}
    return model, world.best(world.v).assign(**{f"n_{k}": counts[:, j] for j, k in enumerate(LABELS)}), {}


def mixed_ranking():
    world = World(400, 3)
    utility = world.v + 0.8 * world.normal() * world.x + world.rng.gumbel(size=world.x.shape)
    ranks = {f"rank_{k}": rank for k, rank in zip(LABELS, stats.rankdata(-utility, axis=1).T, strict=True)}
    random = {"beta": {"mean": "b_x", "sd": "sd"}}
    each = {k: {"rank": f"rank_{k}"} for k in LABELS}
    model = spec(["sd"], "beta", family="ranked_logit", random=random, each=each) | PANEL
    return model, world.frame(utility.argmax(axis=1)).assign(**ranks), {"sd": 0.8}


STORIES = [
    *(ordered_gev, three_levels, dogit, lognormal, correlated, error_component, heteroscedastic, factor_analytic),
    *(autoregressive, latent_classes, latent_sets, mixed_probit, multinomial, mixed_ranking),
]


@pytest.mark.slow
@pytest.mark.parametrize("story", STORIES)
def test_known_parameters_come_back_and_predict_the_observed_shares(story):
    model, frame, truth = story()
    result = fourstep.fit(model, frame)
    table = result.coefficients.set_index("parameter")
    misses = (table["value"] - pd.Series(TRUTH | truth)) / table["robust_std_err"]
    assert result.converged
    assert (misses.abs() < 3.3).all(), misses
    assert (table["robust_std_err"] < 0.4).all()
    np.testing.assert_allclose(result.comparison["predicted"], result.comparison["observed"], rtol=0.06)
    cases = fourstep.predict(model, frame[:50], result).cases
    np.testing.assert_allclose(cases.filter(like="p_").sum(axis=1), 1)


@pytest.mark.parametrize("story", STORIES)
def test_scores_match_differences(story):
    model, frame, truth = story()
    model, sample = sample_of(model, frame[:120])
    assert_scores_match_differences(sample.likelihood, [(TRUTH | truth)[p] + 0.05 for p in model.free])


def assert_hessian_matches_differences(sample, x):
    weights = np.linspace(0.5, 2, len(sample.weights))
    scores = [
        [sample.likelihood.contributions(x + side * step)[1] for side in (1, -1)] for step in 1e-5 * np.eye(len(x))
    ]
    expected = [(high - low) @ weights / 2e-5 for high, low in scores]
    np.testing.assert_allclose(sample.likelihood.hessian(x, weights), expected, rtol=1e-5, atol=1e-5)


def willingness_to_pay():
    """Products, ratios and switches of coefficients and data, a term with no parameter, and panels of many lengths."""
    _, frame, _ = correlated()
    random = {"beta": {"distribution": "lognormal", "mean": "b_x", "sd": "s1"}, "gamma": {"mean": "b_z", "sd": "s2"}}
    extra = (
        " + beta * (gamma + b_old * old) * z_{0} / (2 * exp(unit)) + where(x_{0} > 0, gamma * log(x_{0}), 0.3 * z_{0})"
    )
    truth = {"b_z": 0.5, "s1": 0.4, "s2": 0.5, "b_old": 0.2, "unit": 0.4}
    return spec(truth, "-beta", extra, random=random, **PANEL), frame[frame["z_a"] < 0.5], truth


MIXED_LOGITS = [
    *(correlated, error_component, heteroscedastic, factor_analytic),
    *(lognormal, autoregressive, willingness_to_pay),
]


@pytest.mark.parametrize("story", MIXED_LOGITS)
@pytest.mark.parametrize("integration", [{"draws": 900}, {"points": 5}])
def test_the_hessian_of_a_mixed_logit_matches_differences_of_its_scores(story, integration):
    model, frame, truth = story()
    model["alternatives"]["b"]["available"] = 'z_b > 0 or choice == "b"'
    model, sample = sample_of(model | {"integration": integration}, frame[:240])
    assert_hessian_matches_differences(sample, np.array([(TRUTH | truth)[p] + 0.05 for p in model.free]))


@pytest.mark.parametrize("story", MIXED_LOGITS)
@pytest.mark.parametrize("is_panel", [True, False])
def test_a_mixed_logit_by_matrices_equals_the_general_mixture(story, is_panel, monkeypatch):
    model, frame, truth = story()
    model["alternatives"]["b"]["available"] = 'z_b > 0 or choice == "b"'
    model["data"]["panel"] = "person" if is_panel else None
    model["integration"] = {"draws": 40}
    bound, quick = sample_of(model, frame[:240])
    monkeypatch.setattr(DesignMatrix, "of", lambda *_: None)
    general = sample_of(model, frame[:240])[1].likelihood
    x = np.array([(TRUTH | truth)[p] + 0.05 for p in bound.free])
    for actual, expected in zip(quick.likelihood.contributions(x), general.contributions(x), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(quick.likelihood.spread(x), general.spread(x))
    assert quick.likelihood.constants() == general.constants()
    assert general.hessian(x, quick.weights) is None


def test_a_mixed_logit_is_the_same_on_any_number_of_threads(monkeypatch):
    model, frame, truth = willingness_to_pay()
    model, sample = sample_of(model, frame)
    x = np.array([(TRUTH | truth)[p] for p in model.free])
    answers = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        answers.append([*sample.likelihood.contributions(x), sample.likelihood.hessian(x, sample.weights)])
    np.testing.assert_equal(*answers)


def test_a_mixed_logit_with_nothing_free_has_the_likelihood_of_its_values():
    model, frame, _ = lognormal()
    estimates = fit(model, frame[:240])
    model["parameters"] = {p: {"fixed": value} for p, value in estimates.values.items()}
    assert fit(model, frame[:240]).fit["loglik"].item() == pytest.approx(estimates.fit["loglik"].item(), abs=1e-9)


def test_a_coefficient_with_data_inside_it_is_left_to_the_general_mixture():
    model, frame, truth = lognormal()
    model["random"]["beta"]["mean"] = "b_x * (1 + old)"
    model, sample = sample_of(model, frame[:120])
    assert_scores_match_differences(sample.likelihood, [(TRUTH | truth)[p] for p in model.free])


@pytest.mark.parametrize(
    "scales", [("t1", "t2"), ("t1", "t1"), ("0.8", "t2"), ("t1 + 0.1 * old * t2", "0.5 * t2 - 0.1 * b_x")]
)
@pytest.mark.parametrize("is_counted", [False, True])
def test_the_hessian_of_a_nested_logit_matches_differences_of_its_scores(scales, is_counted, monkeypatch):
    monkeypatch.setattr(logit_hessian, "_BLOCK", 100)
    model, frame, _ = multinomial() if is_counted else three_levels()
    model["nests"] = {
        "middle": {"scale": scales[0], "members": {"b": 1 if is_counted else 0.7, "low": 1}},
        "low": {"scale": scales[1], "members": ["c", "d"]},
    }
    truth = {p: value for p, value in {"t1": 0.7, "t2": 0.4}.items() if p in "".join(scales)}
    model["parameters"] = TRUTH | truth
    for k in "bcd":  # so that some cases have an empty nest
        model["alternatives"][k]["available"] = f"z_{k} > 0 or " + (f"n_{k} > 0" if is_counted else f'choice == "{k}"')
    model, sample = sample_of(model, frame[:240])
    assert_hessian_matches_differences(sample, np.array([(TRUTH | truth)[p] + 0.05 for p in model.free]))


@pytest.mark.parametrize(
    ("story", "fixed"),
    [
        (ordered_gev, {"theta": 1}),
        (three_levels, {"t1": 1, "t2": 1}),
        (dogit, {"t_a": 0, "t_c": 0}),
        (correlated, {"s1": 0, "s2": 0, "s21": 0, "b_z": 0}),
        (error_component, {"s": 0}),
        (heteroscedastic, {"s_a": 0, "s_c": 0}),
        (factor_analytic, {"f_b": 0, "f_c": 0, "f_d": 0}),
        (autoregressive, {"s": 0, "rho": 0.4}),
        (latent_sets, {"q": 40, "q_z": 0}),
    ],
)
def test_a_special_case_is_plain_logit(story, fixed):
    model, frame, _ = story()
    model["parameters"] |= {p: {"fixed": value} for p, value in fixed.items()}
    frame = frame[:600]
    result = fourstep.fit(model, frame)
    plain = fourstep.fit(spec(), frame)
    assert result.fit["loglik"].item() == pytest.approx(plain.fit["loglik"].item(), abs=1e-6)
    actual, expected = (fourstep.predict(m, frame, f).cases for m, f in ((model, result), (spec(), plain)))
    pd.testing.assert_frame_equal(actual, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("story", "fixed", "simpler"),
    [
        (lognormal, {"sd": 0}, spec(slope="-exp(b_x)")),
        (mixed_probit, {"sd": 0}, spec(family="probit", integration={"points": 15})),
        (autoregressive, {"rho": 0}, spec(["s"], errors={"sd": dict.fromkeys(LABELS, "s")}, **PANEL)),
    ],
)
def test_a_special_case_is_the_simpler_model(story, fixed, simpler):
    model, frame, _ = story()
    model["parameters"] |= {p: {"fixed": value} for p, value in fixed.items()}
    model |= {"integration": simpler["integration"]} if story is mixed_probit else {}
    logliks = [fit(m, frame[:600]).fit["loglik"].item() for m in (model, simpler)]
    assert logliks[0] == pytest.approx(logliks[1], abs=1e-6)


def test_equal_classes_are_one_class():
    frame = latent_classes()[1]
    same = spec(classes={"one": {}, "two": {"membership": "old"}}, data={"panel": "person"}, starts=1)
    assert fit(same, frame).values == pytest.approx(fit(spec(), frame).values, abs=1e-5)


def test_single_counts_are_plain_logit():
    model, frame, _ = multinomial()
    frame = frame.assign(**{f"n_{k}": (frame["choice"] == k) * 1 for k in LABELS})
    pd.testing.assert_frame_equal(fit(model, frame).coefficients, fit(spec(), frame).coefficients, atol=1e-6)


@pytest.mark.parametrize("story", [ordered_gev, three_levels, error_component, latent_classes, latent_sets, dogit])
def test_the_slope_of_the_logsum_is_the_probability(story):
    model, frame, truth = story()
    low, high, here = (
        fourstep.predict(
            model,
            frame[:20].assign(x_b=frame["x_b"] + step),
            TRUTH | truth | {"b2": -1} if "b2" in truth else TRUTH | truth,
        ).cases
        for step in (1e-4, -1e-4, 0)
    )
    np.testing.assert_allclose((high["logsum"] - low["logsum"]) / 2e-4, here["p_b"], atol=1e-6)


def test_probit_probabilities_are_those_of_a_simulation():
    world = World(3)
    root = np.array([[1, 0, 0], [0.8, 0.6, 0], [-0.3, 0.4, 1.2]])
    model = spec(family="probit", cholesky=[row[: i + 1].tolist() for i, row in enumerate(root)])
    errors = np.pad(world.rng.normal(size=(400_000, 3)) @ root.T, ((0, 0), (1, 0)))
    expected = [np.bincount((v + errors).argmax(axis=1), minlength=4) / len(errors) for v in world.v]
    np.testing.assert_allclose(
        fourstep.predict(model, world.best(world.v), TRUTH).cases.filter(like="p_"), expected, atol=0.003
    )


@pytest.fixture
def households():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"size": rng.integers(1, 5, 3000), "cars": rng.integers(0, 3, 3000), "w": rng.random(3000)})
    return frame.assign(trips=rng.poisson(frame["size"] * (1 + (frame["cars"] > 0))))


RATES = {
    "family": "rates",
    "data": {"count": "trips", "weight": "w"},
    "classes": {"size": {"small": "size <= 2", "large": "size > 2"}, "cars": {"none": "cars == 0", "some": 1}},
}


def test_rates_are_the_cells_weighted_means(households):
    cells = households.groupby([households["size"] > 2, households["cars"] > 0])
    expected = [np.average(cell["trips"], weights=cell["w"]) for _, cell in cells]
    result = fourstep.fit(RATES, households)
    assert list(result.values.values()) == pytest.approx(expected)
    assert (abs(result.coefficients["value"] - [1.5, 3, 3.5, 7]) < 3 * result.coefficients["robust_std_err"]).all()
    assert_scores_match_differences(sample_of(RATES, households)[1].likelihood, [1, 2, 3, 4])


def test_an_empty_cell_is_named(households):
    with pytest.raises(fourstep.InputError, match="no household is in the cell of rate_large_none"):
        fourstep.fit(RATES, households.query("size <= 2 or cars > 0"))


def test_a_negative_binomial_with_no_dispersion_is_poisson(households):
    poisson = {
        "family": "poisson",
        "data": {"count": "trips"},
        "parameters": {"c": 0, "b": 0},
        "utility": "c + log(size) + b * (cars > 0)",
    }
    wider = poisson | {"family": "negative_binomial", "dispersion": 1e-7}
    assert fit(wider, households).values == pytest.approx(fit(poisson, households).values, abs=1e-5)
    result = fourstep.predict(poisson, households[:1], {"c": 0, "b": 0}).shares["share"]
    np.testing.assert_allclose(result[:-1], stats.poisson.pmf(range(len(result) - 1), households["size"][0]), rtol=1e-6)
