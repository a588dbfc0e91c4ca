"""Notes and measures, as the summary gathers them."""

import pandas as pd
import pytest

from fourstep.sources.results import read_about


@pytest.mark.slow
def test_a_notes_severity_is_its_own_whatever_its_words(study):
    """The scenarios' names have the words that a failure and a dropped record would have."""
    slower = {"set": {"transit_time": "transit_time - 30"}}
    study.scenarios(
        FAILED=slower,
        imputed={"set": {"transit_time": "transit_time - 40"}},
        broken={"set": {"auto_cost": "log(distance - 5)"}},
    )
    study.configure(jobs={"batch": 10})
    study.run()
    notes = study.result("notes")
    assert set(notes.loc[notes["subject"].isin(["FAILED", "imputed"]), "severity"]) == {"warning"}
    assert set(notes.loc[notes["subject"] == "resources/survey_households.csv", "severity"]) == {"info"}
    assert notes.loc[notes["severity"] == "failure", "note"].item().startswith("The scenario broken FAILED")


def test_every_measure_has_its_unit(finished):
    units = read_about(finished.path / "results/summary.parquet")["units"]
    assert units.keys() == set(finished.result("summary")["measure"])
    assert [units[m] for m in ("mean_length", "revenue_fare", "credit")] == ["miles", "dollars a day", "dollars a day"]


def test_the_summary_agrees_with_plain_sums(finished):
    totals, homes = (finished.result(f"scenarios/growth/{table}") for table in ("totals", "segments"))
    rows = finished.result("summary").query("scenario == 'growth'")

    def reported(measure, *keys):
        given = rows[["purpose", "mode", "segment"]].notna() == [key in keys for key in ("purpose", "mode", "segment")]
        return rows[given.all(axis=1) & (rows["measure"] == measure)].set_index(list(keys))["value"]

    trips = totals.groupby(["purpose", "mode", "segment"], sort=False)["trips"].sum()
    by_segment = trips.groupby(["purpose", "segment"], sort=False).sum()
    for measure, expected in {
        "trips": trips,
        "share": trips / trips.groupby(["purpose", "segment"]).transform("sum"),
        "trips_per_household": by_segment.div(homes.groupby("segment")["households"].sum(), level="segment"),
    }.items():
        pd.testing.assert_series_equal(reported(measure, *expected.index.names), expected, check_names=False)
