"""Today's code, run in the folders of release f7027c8, gives that release's results: every file, but for rounding."""

import json
from fnmatch import fnmatch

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
# How far a result may be from the release's. Zone pairs are in float32, whose last digit depends on the order of a sum:
# a utility is good to about 1e-6, and so is a trip. A benefit or an elasticity is a small difference of such numbers.
OF_PAIRS = {"rtol": 4e-6}
OF_DIFFERENCES = {"rtol": 1e-4, "atol": 1e-5}
TOLERANCES = {  # the first pattern that matches a result's name applies
    "inputs/*": {"rtol": 1e-6},
    "*/logsums/*": {"rtol": 0, "atol": 4e-6},
    **dict.fromkeys(["*benefit*", "*realism*", "guidelines", "aggregation"], OF_DIFFERENCES),
    "models/calibration": {"rtol": 1e-6, "atol": 1e-6},
    "models/*": {"rtol": 1e-6},
    "*": OF_PAIRS,
}


def assert_same(name, actual, expected):
    """Compare today's table with the release's. Today's may have more columns."""
    actual = actual[expected.columns]
    assert len(actual) == len(expected), f"{name} has {len(actual)} rows, and had {len(expected)}"
    if "measure" in expected:
        is_benefit = expected["measure"].str.startswith("benefit")
        pd.testing.assert_frame_equal(actual[is_benefit], expected[is_benefit], **OF_DIFFERENCES, obj=name)
        actual = actual[~is_benefit]
        expected = expected[~is_benefit]
    tolerance = next(tolerance for pattern, tolerance in TOLERANCES.items() if fnmatch(name, pattern))
    pd.testing.assert_frame_equal(actual, expected, **tolerance, obj=name)


def version_that_wrote(study, name):
    metadata = pq.read_metadata(study.path / f"results/{name}.parquet").metadata
    return json.loads(metadata[b"fourstep"])["program_version"]


@pytest.mark.parametrize("study", STUDIES)
def test_a_run_in_the_releases_folder_gives_the_same_results(study, stored_by, tmp_path, request):
    old = Folder(stored_by("f7027c8") / study)
    if study == "demo":
        new = request.getfixturevalue("upgraded_demo")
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
            differences.append(f"{name}: {str(error)[:600]}")
    assert not differences, f"{len(differences)} of {len(names)} results differ:\n" + "\n".join(differences)
