"""A generation model that is estimated, but that no forecast uses."""

from functools import partial

import pandas as pd
import pytest

import fourstep
from fourstep import InputError
from fourstep.choice.estimation import fit as estimation
from fourstep.choice.estimation.maximum_likelihood import estimate


def add_counts(study, method, **model):
    file = study.model("extra", family="poisson", **model)
    with study.settings() as config:
        config["generation"] |= {"method": method, "counts": dict.fromkeys(config["purposes"], file)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("utility", "cause"), [("a + b", "not identified"), ("a + b * persons", "no convergence after")]
)
def test_its_failure_is_reported_and_stops_nothing_until_it_is_used(study, monkeypatch, utility, cause):
    before = study.result("summary")
    model = {"parameters": {"a": 0, "b": 0}, "utility": utility}
    if cause.startswith("no convergence"):
        monkeypatch.setattr(estimation, "estimate", partial(estimate, max_iterations=1))
    add_counts(study, "sheffi", **model)
    assert "write report" in study.run(report=True)
    pd.testing.assert_frame_equal(study.result("summary"), before)
    (failure,) = study.result("notes").query("severity == 'failure'")["note"]
    assert cause in failure and "extra.yaml: it could not be estimated" in study.page()
    assert study.result("models/extra/coefficients").empty and not study.result("models/extra/fit")["converged"].item()
    assert not study.run(report=True)
    with pytest.warns(fourstep.ConvergenceWarning, match=cause):
        fourstep.open_results(study.path)

    add_counts(study, "counts", **model)
    with pytest.raises(InputError, match=cause):
        study.run()


@pytest.mark.slow
def test_the_failure_of_the_model_that_forecasts_stops_the_run(study):
    add_counts(study, "counts", parameters={"a": 0, "b": 0}, utility="a + b")
    with pytest.raises(InputError, match="not identified"):
        study.run()
    assert not (study.path / "results/models/extra").exists()
