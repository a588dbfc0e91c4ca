"""Today's code, run in the folders of release f7027c8, gives that release's results: every file, but for rounding."""

import json
import re

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from releases.history import renamed_to_km, result_names
from studies import Folder

from fourstep import __version__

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
TABLES_OF_DIFFERENCES = r"benefit|account|appraisal|realism|guidelines|aggregation"
MEASURES_OF_DIFFERENCES = r"benefit|^error$"
# These are relative already, or are logarithms, so their rounding does not shrink as they near zero.
RELATIVE_MEASURES = r"gap$|^r$|^shadow_price$"
TABLES_OF_RELATIVE_CHANGES = r"realism|guidelines|aggregation"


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


def version_that_wrote(study, name):
    metadata = pq.read_metadata(study.path / f"results/{name}.parquet").metadata
    return json.loads(metadata[b"fourstep"])["program_version"]


@pytest.mark.parametrize("study", STUDIES)
def test_a_run_in_the_releases_folder_gives_the_same_results(study, stored_by, tmp_path, request):
    old = Folder(stored_by("f7027c8") / study)
    if study == "demo":
        new = request.getfixturevalue("upgraded_demo")  # through Snakemake
    else:
        new = old.copy(tmp_path / study)
        new.run()
    names = result_names(old.path / "results")
    assert set(STUDIES[study]) <= set(names)

    differences = []
    for name in names:
        expected = renamed_to_km(old.result(name)) if study == "congested" else old.result(name)
        try:
            assert version_that_wrote(new, name) == __version__, "the release's file was left as it was"
            assert_same(name, new.result(name), expected)
        except (AssertionError, FileNotFoundError, KeyError) as error:
            differences.append(f"{name}: {str(error).partition('assert ')[0].strip()[:300]}")
    assert not differences, f"{len(differences)} of {len(names)} results differ:\n" + "\n".join(differences)
