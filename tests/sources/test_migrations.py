"""Results of earlier format versions, written here as those versions wrote them, open in the present form."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fourstep
from fourstep.notes import Note, Severity
from fourstep.sources.export import export
from fourstep.sources.results import about_notes, notes_in, read_about, write_frame

SUMMARY = pd.DataFrame({"trips": [1.0]})
FAILURE = Note("roads", "it did not converge", Severity.FAILURE)
RECORD = {"subject": "roads", "text": "it did not converge", "severity": "failure"}


def write_old(path, frame, **about):
    table = pa.Table.from_pandas(frame).replace_schema_metadata({"fourstep": json.dumps(about)})
    pq.write_table(table, path)


def test_a_note_is_stored_once(tmp_path):
    write_frame(tmp_path / "summary.parquet", SUMMARY, about_notes([FAILURE, FAILURE]))
    footer = pq.read_metadata(tmp_path / "summary.parquet").metadata[b"fourstep"].decode()
    assert footer.count(FAILURE.text) == 1
    assert json.loads(footer)["notes"] == [RECORD]


def test_the_sentences_of_version_1_open_as_warnings(tmp_path):
    write_old(tmp_path / "summary.parquet", SUMMARY, format_version=1, notes=["roads: a link is odd"])
    assert notes_in(read_about(tmp_path / "summary.parquet")) == [Note("", "roads: a link is odd", Severity.WARNING)]
    assert fourstep.open_results(tmp_path).notes == ["roads: a link is odd"]


def test_a_studys_table_of_notes_of_version_1_gains_its_severities(tmp_path):
    notes = pd.DataFrame({"step": ["skims"], "note": ["a link is odd"]})
    write_old(tmp_path / "notes.parquet", notes, format_version=1, notes=[])
    results = fourstep.open_results(tmp_path)
    assert results.notes == ["a link is odd"]
    assert results["notes"]["severity"].tolist() == ["warning"]
    assert results["notes"]["subject"].isna().all()


def test_a_failure_of_version_2_is_still_one(tmp_path):
    write_old(tmp_path / "summary.parquet", SUMMARY, format_version=2, notes=[str(FAILURE)], note_records=[RECORD])
    with pytest.warns(fourstep.ConvergenceWarning, match="roads: it did not converge"):
        assert fourstep.open_results(tmp_path).notes == [str(FAILURE)]


@pytest.mark.parametrize(("length"), ["km", "miles"])
def test_the_lengths_of_version_2_are_named_in_their_studys_unit(tmp_path, length):
    """Only the summary states its unit. The zones and the skims have columns that the user named."""
    (tmp_path / "scenarios/base").mkdir(parents=True)
    summary = pd.DataFrame({"measure": ["trips", "vehicle_miles"], "value": [1.0, 2.0]})
    units = {"vehicle_miles": f"{length} a day"}
    write_old(tmp_path / "summary.parquet", summary, format_version=2, step="summarise", units=units)
    lengths = pd.DataFrame({"miles": [0], "trips": [1.0]})
    write_old(tmp_path / "scenarios/base/lengths.parquet", lengths, format_version=2, step="forecast")
    write_old(tmp_path / "zones.parquet", lengths, format_version=2, step="read_zones")
    write_old(tmp_path / "skims.parquet", lengths, format_version=2, step="assign_traffic", precision=0)

    results = fourstep.open_results(tmp_path)
    assert results["summary"]["measure"].tolist() == ["trips", f"vehicle_{length}"]
    assert results.units("summary") == {f"vehicle_{length}": f"{length} a day"}
    assert list(results["scenarios/base/lengths"]) == [length, "trips"]
    assert list(results["zones"]) == list(results["skims"]) == ["miles", "trips"]
    export([tmp_path / "scenarios/base/lengths.parquet"], tmp_path / "lengths.csv")
    assert list(pd.read_csv(tmp_path / "lengths.csv")) == [length, "trips"]
