"""The rank-ordered logit, against a plain likelihood and against a logit on exploded ranks."""

import numpy as np
import pandas as pd
import pytest
from fitting import assert_is_the_maximum, assert_scores_match_differences, fit, sample_of
from regions import Region
from scipy import stats

import fourstep

LABELS = [*"abcd"]
TRUTH = {"b_x": -1.0, "asc_b": 0.3, "asc_c": -0.2, "asc_d": 0.1}
RANKS = [f"rank_{k}" for k in LABELS]


def spec(slope="b_x", column="{0}_{1}", ranks=True, **more):
    alternatives = {
        k: {"utility": f"{slope} * {column.format('x', k)}" + (f" + asc_{k}" if k != "a" else "")}
        | {"available": column.format("open", k)}
        | ({"rank": f"rank_{k}"} if ranks else {})
        for k in LABELS
    }
    return {"family": "ranked_logit", "parameters": dict.fromkeys(TRUTH), "alternatives": alternatives} | more


def rankings(size=120, depth=None):
    """Each person ranks three sets, of two to four alternatives, to a random depth."""
    rng = np.random.default_rng(4)
    person = np.arange(size) // 3
    x = rng.normal(size=(size, 4))
    offered = rng.random((size, 4)) < [1, 0.7, 1, 0.7]
    utility = [0, 0.3, -0.2, 0.1] - x + rng.gumbel(size=x.shape)
    ranks = stats.rankdata(np.where(offered, -utility, np.inf), axis=1)
    ranks[~offered | (ranks > (depth or rng.integers(1, 5, (size, 1))))] = np.nan
    columns = {"x": x, "open": offered * 1, "rank": ranks}
    frame = pd.DataFrame({f"{label}_{k}": a[:, j] for label, a in columns.items() for j, k in enumerate(LABELS)})
    return frame.assign(id=np.arange(size), person=person, w=rng.uniform(0.5, 2, size)[person])


def in_order(row):
    return sorted((k for k in LABELS if row[f"rank_{k}"] > 0), key=lambda k: row[f"rank_{k}"])


def plain_logliks(rows, values):
    result = []
    for row in rows:
        left = {
            k: np.exp(values["b_x"] * row[f"x_{k}"] + values.get(f"asc_{k}", 0)) for k in LABELS if row[f"open_{k}"]
        }
        chance = 1.0
        for k in in_order(row):
            chance *= left[k] / sum(left.values())
            del left[k]
        result.append(np.log(chance))
    return np.array(result)


def long_form(frame):
    rows = pd.wide_to_long(frame, ["x", "open", "rank"], "id", "option", "_", r"\w").reset_index()
    return rows.query("open == 1").sample(frac=1, random_state=0)


LONG = spec(column="{0}", ranks=False, data={"case": "id", "alternative": "option", "rank": "rank"})
CODED = spec(ranks=False, data={"ranking": ["n1", "n2", "n3", "n4"]})


def coded_form(frame):
    orders = [{f"n{i}": k for i, k in enumerate(in_order(row), 1)} for row in frame.to_dict("records")]
    return frame.drop(columns=RANKS).join(pd.DataFrame(orders))


def test_the_fit_and_its_errors_are_those_of_a_plain_likelihood():
    frame = rankings(60)
    rows = frame.to_dict("records")
    result = fit(spec(data={"weight": "w", "cluster": "person"}), frame)
    assert_is_the_maximum(result, lambda values: plain_logliks(rows, values), frame["w"], frame["person"])
    weights = frame["w"] / frame["w"].mean()
    row = result.fit.iloc[0]
    assert row["n"] == 60
    assert row["loglik_zero"] == pytest.approx(weights @ plain_logliks(rows, {"b_x": 0}))
    constants = spec("0", parameters=dict.fromkeys(list(TRUTH)[1:]), data={"weight": "w"})
    assert row["loglik_constants"] == pytest.approx(fit(constants, frame).fit["loglik"].item(), abs=1e-6)


def test_it_is_a_logit_on_exploded_ranks_clustered_by_ranking():
    frame = rankings()
    steps = [
        row | {"choice": k} | {f"open_{better}": 0 for better in in_order(row)[:i]}
        for row in frame.to_dict("records")
        for i, k in enumerate(in_order(row))
    ]
    logit = spec(ranks=False, family="logit", data={"choice": "choice", "cluster": "id"})
    actual, expected = (f.coefficients for f in (fit(spec(), frame), fit(logit, pd.DataFrame(steps))))
    pd.testing.assert_frame_equal(*(t.drop(columns="unclustered_std_err") for t in (actual, expected)), atol=1e-5)


def test_every_layout_gives_the_same_fit_and_a_tie_for_last_place_is_a_partial_ranking():
    frame = rankings()
    last = frame[RANKS].max(axis=1) + 1
    tied = frame.assign(**{f"rank_{k}": frame[f"rank_{k}"].fillna(last.where(frame[f"open_{k}"] > 0)) for k in LABELS})
    numbered = CODED | {"alternatives": {k: a | {"code": ord(k)} for k, a in CODED["alternatives"].items()}}
    numbers = coded_form(frame)
    numbers = numbers.assign(**{n: numbers[n].map({k: ord(k) for k in LABELS}) for n in CODED["data"]["ranking"]})
    expected = fit(spec(), frame)
    for model, table in ((LONG, long_form(frame)), (CODED, coded_form(frame)), (numbered, numbers), (spec(), tied)):
        result = fit(model, table)
        pd.testing.assert_frame_equal(result.coefficients, expected.coefficients, atol=1e-6)
        assert result.fit["loglik"].item() == pytest.approx(expected.fit["loglik"].item())


def test_predictions_are_of_first_choices_and_need_no_ranks():
    frame = rankings()
    first = frame.assign(choice=[in_order(row)[0] for row in frame.to_dict("records")])
    result = fourstep.fit(spec(diagnostics={"holdout": 0.3, "universal_logit": {"a": ["x_c"]}}), frame)
    assert list(result.comparison["observed"]) == list(first["choice"].value_counts()[LABELS])
    assert result.fit["holdout_units"].item() == 36
    assert result.tests["p_value"].item() > 0.01
    expected = fourstep.predict(spec(ranks=False, family="logit"), frame, result).cases
    for model in (spec(), CODED):
        pd.testing.assert_frame_equal(fourstep.predict(model, frame.drop(columns=RANKS), result).cases, expected)


@pytest.mark.slow
def test_first_choices_alone_are_a_logit_even_in_a_choice_based_sample():
    frame = rankings(depth=1)
    data = {"population_shares": {"a": 0.4, "b": 0.3, "c": 0.2, "d": 0.1}}
    logit = spec(ranks=False, family="logit", data=data | {"choice": "n1"})
    actual = fit(spec(data=data), frame)
    expected = fit(logit, coded_form(frame))
    pd.testing.assert_frame_equal(actual.coefficients, expected.coefficients, atol=1e-5)
    deeper = fourstep.fit(spec(data=data), rankings()).comparison["observed"]
    np.testing.assert_allclose(deeper / deeper.sum(), [0.4, 0.3, 0.2, 0.1])


def test_a_person_keeps_one_taste_through_every_rank_of_every_ranking():
    frame = rankings(18)
    parameters = dict.fromkeys([*TRUTH, "other"])
    rows = frame.to_dict("records")
    points, weights = np.polynomial.hermite_e.hermegauss(40)
    random = spec("beta", random={"beta": {"mean": "b_x", "sd": "other"}}, integration={"points": 101})
    classes = spec(classes={"one": {}, "two": {"set": {"b_x": "other"}}})
    for model, slopes, chances in (
        (random, 0.5 * points - 1, weights / weights.sum()),
        (classes, [-1, 0.5], [0.5] * 2),
    ):
        sample = sample_of(model | {"parameters": parameters, "data": {"panel": "person"}}, frame)[1]
        each = np.exp([plain_logliks(rows, TRUTH | {"b_x": b}).reshape(-1, 3).sum(axis=1) for b in slopes])
        x = np.array([*TRUTH.values(), 0.5])
        np.testing.assert_allclose(sample.likelihood.contributions(x)[0], np.log(chances @ each), rtol=1e-5)
        assert_scores_match_differences(sample.likelihood, x)


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ([1, 1, 3, 4], "a tie that is not for last place"),
        ([1, 2, 2, None], "a tie that is not for last place"),
        ([1, 1, 1, 1], "a tie that is not for last place"),
        ([1, None, None, 4], "skips a rank"),
        ([2, 3, 4, 5], "skips a rank"),
        ([1, 2, 99, 99], "skips a rank"),
        ([0, 1, 2, 3], "not a whole number from 1 up"),
        ([1, 2, 3.5, 3.5], "not a whole number from 1 up"),
        ([None] * 4, "ranks no alternative"),
    ],
)
def test_a_bad_ranking_is_refused_with_its_row(ranks, message):
    frame = rankings(12)
    frame.loc[5, [*RANKS, "open_b", "open_d"]] = np.array([*ranks, 1, 1], float)
    with pytest.raises(fourstep.InputError, match=rf"{message} \(row 5\)"):
        sample_of(spec(), frame)


def test_a_ranked_alternative_must_be_available_known_and_named_once():
    frame = rankings(30, depth=4)
    frame.loc[5, [*RANKS, "open_b", "open_d"]] = [1, 2, 3, 3, 1, 0]
    with pytest.raises(fourstep.InputError, match=r'"d" was ranked where it is unavailable \(row 5\)'):
        sample_of(spec(), frame)
    assert sample_of(spec(data={"on_unavailable": "drop"}), frame)[1].n == 29
    coded = coded_form(rankings(30, depth=4))
    for second, message in ((coded["n1"], "repeats an alternative"), ("e", "the code of no alternative")):
        with pytest.raises(fourstep.InputError, match=message):
            sample_of(CODED, coded.assign(n2=second))


def with_keys(**keys):
    return spec()["alternatives"] | {"d": spec()["alternatives"]["d"] | keys}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (spec(nests={"n": {"scale": 0.5, "members": ["a", "b"]}}), "takes no `nests`"),
        (spec(alternatives=with_keys(considered=1)), "d.considered: a ranked logit takes no latent choice sets"),
        (spec(classes={"one": {}, "two": {"alternatives": ["a"]}}), "two.alternatives: a ranked logit takes no"),
        (spec(diagnostics={"hausman_mcfadden": [["a"]]}), "tests single choices, not rankings"),
        (spec(alternatives=with_keys(rank=None)), "there is no `rank` for d"),
        (spec(data={"ranking": ["id"]}), "`rank` is for wide data that has no data.ranking"),
        (spec(data={"choice": "id"}), "`ranking` in place of `choice`"),
        (spec(data={"rank": "id"}), "`case`, `alternative` and `rank` for long data"),
        (spec(ranks=False), "estimation needs a `rank`"),
    ],
)
def test_what_a_ranking_cannot_have_is_refused_by_name(model, message):
    with pytest.raises(fourstep.InputError, match=message):
        sample_of(model, rankings(12))


@pytest.mark.slow
def test_a_study_refuses_it_as_a_mode_model(tmp_path):
    with pytest.raises(fourstep.InputError, match="a mode model cannot be ranked_logit"):
        Region(tmp_path, mode={"family": "ranked_logit", "nests": None}).plan()
