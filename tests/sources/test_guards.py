"""Odd names, and odd or oversized files."""

import gzip
import json
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

from fourstep import InputError
from fourstep.cli import main
from fourstep.sources.matrices import open_omx
from fourstep.sources.results import write_frame
from fourstep.sources.tables import read_table


@pytest.mark.slow
def test_odd_names_stay_text_in_results_and_spreadsheets(study, tmp_path):
    zones = study.input("zones")
    odd = {"west": "=SUM(A1)", "east": "<script>", "south": "../x;a,b"}
    study.save("zones", zones.assign(district=zones["district"].replace(odd)))
    study.scenarios()
    study.run()
    rows = study.result("summary_by_district").query("measure == 'households'")
    table = str(tmp_path / "districts.parquet")
    write_frame(table, rows, {})
    for name in ("t.csv", "t.xlsx"):
        assert main(["export", table, "--out", str(tmp_path / name)]) == 0
    assert set(pd.read_csv(tmp_path / "t.csv")["district"]) == {"'=SUM(A1)", "<script>", "../x;a,b", "north", "centre"}
    cells = {(cell.value, cell.data_type) for cell in openpyxl.load_workbook(tmp_path / "t.xlsx").active["C"]}
    assert ("=SUM(A1)", "s") in cells
    study.scenarios(**{"../x": {}})
    assert "names a file" in study.problems()


@pytest.mark.slow
def test_zones_as_tract_codes_and_a_mode_called_no_change_no_result(study, core):
    def code(zone):
        return zone.map(lambda z: "9999" if z == 9999 else f"0100{z:07}")

    ends = {
        "survey_trips": ["o_taz", "d_taz"],
        "survey_households": ["home_taz"],
        "transit_skims": ["from_taz", "to_taz"],
    }
    study.save("zones", study.input("zones").assign(node=lambda zones: zones["taz"]))
    for name, columns in (ends | {"zones": ["taz"], "census_zones": ["taz"]}).items():
        frame = study.input(name)
        study.save(name, frame.assign(**{column: code(frame[column]) for column in columns}))
    layer = json.loads((study.path / "resources/zones.geojson").read_text())
    for feature in layer["features"]:
        feature["properties"]["taz"] = f"0100{feature['properties']['taz']:07}"
    (study.path / "resources/zones.geojson").write_text(json.dumps(layer))
    study.replace("config/config.yaml", "  two_way: 1", "  two_way: 1\n  centroid: node")
    for file in (study.path / "config").rglob("*.yaml"):  # as Notepad saves them
        text = (
            file.read_text()
            .replace(" bike:", " no:")
            .replace("bike, walk", "no, walk")
            .replace("resources/", "resources\\")
        )
        file.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    study.run(threads=3)
    assert study.total("fare_cut", "trips", mode="no") == pytest.approx(
        core.total("fare_cut", "trips", mode="bike"), rel=1e-6
    )
    assert study.result("scenarios/base/productions")["zone"][0] == "01000000101"


def test_an_archive_that_leaves_its_folder_or_is_too_large_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("../t.csv", "a,b\n1,2\n")
    with pytest.raises(InputError, match="leaves the archive"):
        read_table(tmp_path / "t.zip")
    monkeypatch.setattr("fourstep.sources.text.MAX_BYTES", 10_000)
    (tmp_path / "t.gz").write_bytes(gzip.compress(b"1,2\n" * 10_000))
    with pytest.raises(InputError, match="over the limit"):
        read_table(tmp_path / "t.gz")


def test_omx_with_text_zones_is_read_and_an_unknown_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "m.omx", "w") as file:
        file["data/plain"] = np.array([[1, 2], [3, 4]])
        file["lookup/name"] = ["b", "a"]
        packed = file.create_dataset(
            "data/packed", (2, 2), "f4", chunks=(2, 2), compression=32001, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0, 0), b"0123")
    with open_omx(str(tmp_path / "m.omx"), np.array(["a", "b"])) as file:
        assert file.matrix("plain")[:].tolist() == [[4, 3], [2, 1]]
        with pytest.raises(InputError, match="32001"):
            file.matrix("packed")[:]
