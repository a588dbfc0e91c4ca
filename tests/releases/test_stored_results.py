"""Every result that an earlier release stored still opens, with the values that pandas reads from the file itself."""

import hashlib
import json
import warnings

import numpy as np
import openmatrix
import pandas as pd
import pyarrow.parquet as pq
import pytest
from releases.history import renamed_to_km, result_names

import fourstep
from fourstep.cli import main

pytestmark = pytest.mark.slow

# The folders of results that each script store_COMMIT.py writes.
FOLDERS = {
    "e767bb7": ["demo", "calibrated", "fit", "predicted", "assigned"],
    "f7027c8": ["demo", "calibrated", "congested", "counted", "fit", "predicted", "assigned", "am"],
}
IN_KM = {"congested"}
WITH_NOTES = {"demo", "calibrated", "assigned"}


def command(*arguments):
    assert main(list(map(str, arguments))) == 0, arguments


def contents(folder):
    """Return the hash of each file under a folder, hidden ones too."""
    return {file: hashlib.sha256(file.read_bytes()).digest() for file in folder.rglob("*") if file.is_file()}


def about(file):
    return json.loads(pq.read_metadata(file).metadata[b"fourstep"])


def is_matrix(table):
    return list(table.columns[:2]) == ["origin", "destination"] and len(table) == table["origin"].nunique() ** 2


def assert_opens(results, name, stored):
    """`stored` is the table as pandas reads it. Opening may add columns to it, and makes shapes of its geometry."""
    opened = results[name]
    if "geometry" in stored:
        opened = pd.DataFrame(opened).assign(geometry=opened.geometry.to_wkb())
    pd.testing.assert_frame_equal(opened[stored.columns], stored, check_exact=True, obj=name)
    if is_matrix(stored):
        for column in stored.columns[2:]:
            matrix = results.matrix(name, column)
            np.testing.assert_array_equal(matrix.to_numpy().ravel(), stored[column].astype(np.float32))
            assert matrix.index.tolist() == stored["origin"].unique().tolist()


def assert_is_described(file, stored, capsys):
    capsys.readouterr()
    command("describe", file)
    printed = capsys.readouterr().out
    assert f"{len(stored):,} rows" in printed, file
    assert all(f"  {column}: " in printed for column in stored.columns.drop("geometry", errors="ignore")), file


def assert_exports(file, stored, scratch):
    """A matrix goes to OMX, and any other table to CSV."""
    if is_matrix(stored):
        command("export", file, "--out", scratch / "exported.omx")
        with openmatrix.open_file(scratch / "exported.omx") as omx:
            for column in stored.columns[2:]:
                np.testing.assert_array_equal(omx[column.replace("/", "_")][:].ravel(), stored[column])
        return
    command("export", file, "--out", scratch / "exported.csv")
    exported = pd.read_csv(scratch / "exported.csv", skip_blank_lines=False)
    assert len(exported) == len(stored) and set(exported.columns) >= set(stored.columns), file
    for column in stored.select_dtypes("number"):
        np.testing.assert_allclose(exported[column].astype(float), stored[column].astype(float), rtol=1e-7)


def assert_has_its_notes(results, home, names):
    """A study gathers its notes in one table. A command keeps them in each file's metadata."""
    if "notes" in names:
        stored = set(pd.read_parquet(home / "notes.parquet")["note"])
    else:
        stored = {note for name in names for note in about(home / f"{name}.parquet").get("notes", ())}
    assert set(results.notes) == stored
    assert not results.failures


@pytest.mark.parametrize(("release", "label"), [(release, label) for release in FOLDERS for label in FOLDERS[release]])
def test_every_stored_result_opens_whole_and_stays_as_it_is(release, label, stored_by, tmp_path, capsys):
    folder = stored_by(release) / label
    before = contents(folder)
    is_study = (folder / "config").is_dir()
    home = folder / "results" if is_study else folder
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = fourstep.open_results(folder)
    # The congested study's project lacks a money value, which it must state before it can run again.
    advice = "appraisal.running_costs" if label == "congested" else "Bring them up to date"
    assert any(advice in str(warning.message) for warning in caught) == is_study

    names = result_names(home)
    assert list(results) == names
    described_matrices = set()
    for name in names:
        file = home / f"{name}.parquet"
        assert about(file)["program_version"] == "0.1.0"
        stored = pd.read_parquet(file)
        expected = renamed_to_km(stored) if label in IN_KM else stored
        assert_opens(results, name, expected)
        assert sorted(results.units(name).values()) == sorted(about(file).get("units", {}).values())
        if file.is_symlink():  # it leads to one of the other files
            continue
        assert_exports(file, expected, tmp_path)
        # `describe` is slow on matrices, so of those with the same columns it gets only the first.
        if tuple(stored.columns) not in described_matrices:
            assert_is_described(file, stored, capsys)
        if is_matrix(stored):
            described_matrices.add(tuple(stored.columns))
    assert_has_its_notes(results, home, names)
    assert results.notes or label not in WITH_NOTES
    assert contents(folder) == before


@pytest.mark.parametrize("release", FOLDERS)
def test_a_stored_fit_loads_and_predicts_what_it_did(release, stored_by, tmp_path):
    home = stored_by(release)
    before = contents(home / "fit")
    model = home / "logit.yaml"
    data = home / "commuters.csv"
    command("predict", model, "--data", data, "--coefficients", home / "fit", "--out", tmp_path)
    prediction = fourstep.predict(model, data, fourstep.Fit.load(home / "fit"))
    for name in ("shares", "cases"):
        stored = pd.read_parquet(home / f"predicted/{name}.parquet")
        for table in (pd.read_parquet(tmp_path / f"{name}.parquet"), getattr(prediction, name)):
            pd.testing.assert_frame_equal(table[stored.columns], stored, rtol=1e-9)
    assert contents(home / "fit") == before

    for folder in (home / "fit", home / "demo/results/models/hbw_mode"):
        stored = pd.read_parquet(folder / "coefficients.parquet").set_index("parameter")["value"]
        assert fourstep.Fit.load(folder).summary()["value"].to_dict() == stored.to_dict()
