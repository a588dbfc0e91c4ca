"""Today's code, run in the folders of release f7027c8, gives every one of that release's results.

They are the same but for rounding, unless they follow from traffic. That release stopped at its gaps, and today's code
goes on past them, so those results are held to what the gaps left open. Where a default has changed, a study first
takes the changelog's step that keeps the old behaviour.
"""

import json
import re

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from releases.history import renamed_to_km, result_names
from studies import Folder

from fourstep import __version__
from fourstep.cli import main

pytestmark = pytest.mark.slow

# The studies of store_f7027c8.py, each with results that show that it does what it is there for.
STUDIES = {
    "demo": ["scenarios/road_pricing/feedback", "transit", "models/roy_trips/fit", "realism", "aggregation"],
    "calibrated": ["models/calibration", "scenarios/base/attractions", "scenarios/base/pivoted/hbw", "intervals"],
    "congested": ["scenarios/wider/feedback", "models/calibration", "transit", "appraisal"],
    "counted": ["models/count_fit", "count_scores"],
}
# Zone pairs are in float32, whose last digit depends on the order of a sum. So a utility is good to about 1e-6, and a
# trip to that share of itself. A benefit or an elasticity is a small difference of such numbers, with fewer digits.
ROUNDING = 4e-6
ROUNDING_OF_DIFFERENCES = 1e-4
TABLES_OF_DIFFERENCES = r"benefit|account|appraisal|realism|guidelines|aggregation|_trips/coefficients"
MEASURES_OF_DIFFERENCES = r"benefit|^error$"
# These are relative already, or are logarithms, so their rounding does not shrink as they near zero.
RELATIVE_MEASURES = r"gap$|^r$|^shadow_price$"
TABLES_OF_RELATIVE_CHANGES = r"realism|guidelines|aggregation"

OF_TRAFFIC = r"links/|road_|congested_skims|convergence|feedback|counts$|/totals$|brief$"
OF_ALL_SCENARIOS = r"^(accounts|aggregation|guidelines|intervals|periods|realism|roads|summary|transit)"
FOLLOW_FROM_TRAFFIC = {
    "demo": f"{OF_TRAFFIC}|{OF_ALL_SCENARIOS}|road_pricing",
    "calibrated": f"{OF_TRAFFIC}|{OF_ALL_SCENARIOS}|models/calibration",
    "congested": r"^(?!inputs/|estimation/|models/)|models/calibration",
    "counted": r"^(?!inputs/|estimation/|models/)",
}
# The sum of a measure's differences, as a share of the sum of its sizes. One study stopped at a road gap of 1%.
WITHIN_GAPS = {"demo": 0.05, "calibrated": 0.15, "congested": 0.05, "counted": 0.05}
OF_THE_FIT = r"fitted_links|count_scores"  # these have the traffic before a fit, which a frozen study does not run
# These say how the search went, or are small differences that the release found only to its stated error.
HISTORIES = r"convergence$|feedback$"
OF_THE_SEARCH = (
    r"gap$|^iterations$|error$|^resolved$|^volume_(alone|pool|freight)$"  # classes may share tied routes in any way
)
NOT_RESOLVED = r"benefit|account|appraisal|guidelines|intervals|realism|aggregation|count|calibration"
# The release counted more jobs in all as a benefit. No setting keeps that.
OF_LAND_USE = r"scenarios/growth.*/(benefit|account)"
# Nor does any keep the release's mean over transit's periods, for which there is now their logsum. The demo's service
# differs little by period, and the congested region's a good deal. Each study has two shares, as in WITHIN_GAPS.
OF_RIDERS = r"(^|/)transit(/|_totals|_skims|$)"
OF_DEMAND = r"logsums|trips/|vehicles/|pivot|values_of_time|estimation/accessibility"
WITHIN_TRANSITS_PERIODS = {
    "demo": {OF_RIDERS: 0.005, OF_DEMAND: 1e-4},
    "calibrated": {OF_RIDERS: 0.005, OF_DEMAND: 1e-4},
    "congested": {OF_RIDERS: 0.15, OF_DEMAND: 0.05},
    "counted": {},
}


def allowed_share(study, name):
    """Return the share by which a result may differ from the release's, or 0 if only by rounding."""
    shares = WITHIN_TRANSITS_PERIODS[study] | {FOLLOW_FROM_TRAFFIC[study]: WITHIN_GAPS[study]}
    return max((share for names, share in shares.items() if re.search(names, name)), default=0)


def take_the_changelogs_steps(name, study):
    if name == "counted":
        assert main(["freeze", str(study.path)]) == 0
        study.configure(frozen="config/frozen.yaml")
    with study.settings() as config:
        classes = config["roads"]["classes"]
        classes |= {label: vehicle | {"value_of_time_spread": 0} for label, vehicle in classes.items()}
        config["roads"].setdefault("feedback", False)
        if "trucks" in config:
            config["trucks"]["heavy"]["elasticity"] = config["externals"]["elasticity"] = 0
        if "appraisal" in config:
            config["appraisal"]["running_costs"] = 0


def rows_that_it_had(actual, expected):
    """Return a long table without the measures and items that the release did not have."""
    for column in {"measure", "item"} & {*actual} & {*expected}:
        actual = actual[actual[column].isin(expected[column])].reset_index(drop=True)
    return actual


def allowed_errors(name, table):
    """Return how far rounding may move each floating-point number of a result, as a table of the same shape."""
    sizes = table.select_dtypes("floating").abs().replace(np.inf, 0).fillna(0).astype(float)
    # A row of a long table names its measure. Otherwise each column is one.
    measures = pd.DataFrame({column: table.get("measure", column) for column in sizes}, sizes.index, dtype="str")
    allowed = pd.DataFrame(index=sizes.index)
    is_difference = measures.apply(lambda column: column.str.contains(MEASURES_OF_DIFFERENCES))
    largest_difference = sizes[is_difference].fillna(0).to_numpy().max(initial=0)
    for column in sizes:
        # A number near zero has the rounding of its neighbours, from which it may have been subtracted.
        typical = sizes[column].groupby(measures[column], dropna=False).transform("mean")
        size = np.maximum(sizes[column], typical)
        share = ROUNDING_OF_DIFFERENCES if re.search(TABLES_OF_DIFFERENCES, name) else ROUNDING
        allowed[column] = share * size
        allowed.loc[is_difference[column], column] = ROUNDING_OF_DIFFERENCES * largest_difference
        allowed.loc[measures[column].str.contains(RELATIVE_MEASURES), column] += ROUNDING
    return allowed + ROUNDING if re.search(TABLES_OF_RELATIVE_CHANGES, name) else allowed


def assert_same(name, actual, expected):
    """Compare today's table with the release's. Today's may have more columns."""
    assert len(actual) == len(expected), f"it has {len(actual)} rows, and had {len(expected)}"
    exact = expected.select_dtypes(exclude="floating")
    pd.testing.assert_frame_equal(actual[exact.columns], exact, check_exact=True)
    if expected.empty:
        return
    for column, allowed in allowed_errors(name, expected).items():
        assert actual[column].dtype == expected[column].dtype, column
        is_close = np.isclose(actual[column], expected[column], rtol=0, atol=allowed, equal_nan=True)
        row = np.argmin(is_close)
        assert is_close[row], f"{column} is {actual[column][row]} in row {row}, and was {expected[column][row]}"


def assert_within_gaps(name, actual, expected, allowed):
    """Compare a table that follows from traffic with the release's."""
    assert set(expected) <= set(actual), "it has lost columns"
    if re.search(HISTORIES, name):
        return
    assert len(actual) == len(expected), f"it has {len(actual)} rows, and had {len(expected)}"
    if re.search(NOT_RESOLVED, name):
        return
    expected = expected.drop(columns=expected.filter(regex=OF_THE_SEARCH).columns)
    exact = expected.select_dtypes(exclude="floating")
    pd.testing.assert_frame_equal(actual[exact.columns], exact, check_exact=True)
    for column in expected.select_dtypes("floating"):
        old, new = (table[column].replace(-np.inf, 0) for table in (expected, actual))
        measures = expected.get("measure", pd.Series(column, expected.index))
        shares = (new - old).abs().groupby(measures).sum() / old.abs().groupby(measures).sum()
        shares = shares[~shares.index.str.contains("benefit|^new_riders$")]
        assert not (shares > allowed).any(), f"{shares.idxmax()} is off by {shares.max():.1%}"


def with_equal_skims(study, name):
    """Return a result with all of its skims, of which those that are equal are stored once."""
    table = study.result(name)
    return table.assign(**{label: table[key] for label, key in study.slot(name).about().get("same_as", {}).items()})


def version_that_wrote(study, name):
    metadata = pq.read_metadata(study.path / f"results/{name}.parquet").metadata
    return json.loads(metadata[b"fourstep"])["program_version"]


@pytest.mark.parametrize("study", STUDIES)
def test_a_run_in_the_releases_folder_gives_the_same_results(study, stored_by, tmp_path):
    old = Folder(stored_by("f7027c8") / study)
    new = old.copy(tmp_path / study)
    take_the_changelogs_steps(study, new)
    new.run()
    names = result_names(old.path / "results")
    assert set(STUDIES[study]) <= set(names)

    differences = []
    for name in names:
        if study == "counted" and re.search(OF_THE_FIT, name):
            continue
        if name == "notes" or re.search(OF_LAND_USE, name):
            continue
        expected = renamed_to_km(old.result(name)) if study == "congested" else old.result(name)
        try:
            assert version_that_wrote(new, name) == __version__, "the release's file was left as it was"
            actual = rows_that_it_had(with_equal_skims(new, name), expected)
            if share := allowed_share(study, name):
                assert_within_gaps(name, actual, expected, share)
            else:
                assert_same(name, actual, expected)
        except (AssertionError, FileNotFoundError, KeyError) as error:
            differences.append(f"{name}: {str(error).partition('assert ')[0].strip()[:300]}")
    assert not differences, f"{len(differences)} of {len(names)} results differ:\n" + "\n".join(differences)
    with_benefits = old.result("summary").query("measure == 'benefit' and not scenario.str.startswith('growth')")
    for scenario in with_benefits["scenario"].unique():
        share = WITHIN_TRANSITS_PERIODS[study][OF_DEMAND] if scenario == "more_buses" else ROUNDING_OF_DIFFERENCES
        benefit = pytest.approx(old.total(scenario, "benefit"), share, old.total(scenario, "benefit_error"))
        assert new.total(scenario, "benefit") == benefit, scenario


def test_the_releases_demo_runs_as_it_stands_and_has_all_its_results(stored_by, upgraded_demo):
    old = Folder(stored_by("f7027c8") / "demo")
    for name in result_names(old.path / "results"):
        assert version_that_wrote(upgraded_demo, name) == __version__, name
    for scenario in ("fare_cut", "auto_cost_up", "new_line"):
        assert upgraded_demo.total(scenario, "benefit") == pytest.approx(old.total(scenario, "benefit"), rel=0.005)
