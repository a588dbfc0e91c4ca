"""Tables, matrices and settings as people really save them."""

import gzip
import io
import zipfile

import h5py
import numpy as np
import openmatrix
import pandas as pd
import pytest

from fourstep import InputError
from fourstep.cli import main
from fourstep.sources.documents import read_document
from fourstep.sources.matrices import open_omx
from fourstep.sources.results import pair_writer, read_about, replacing, write_frame
from fourstep.sources.tables import read_table
from fourstep.sources.text import decode

CLEAN = "zone,name,jobs\n01001,Café,1200.5\nNA,no,3\n1e3,Elm,0.25\n"


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("folder/t.csv", text)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252 and Ctrl-Z": CLEAN.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode(),
    "a declared separator": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "a title": ("Jobs by zone, 2020\n\n" + CLEAN).encode(),
    "a padded title and empty rows": ("Jobs,,\n,,\n" + CLEAN.replace("\nNA", "\n\n  \n,,\nNA") + ",,\n\n").encode(),
    "spaces and capitals": CLEAN.replace(",", " , ").replace("zone", "ZONE").encode(),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"').encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, way):
    (tmp_path / "t.csv").write_bytes(SAVED[way])
    table = read_table(tmp_path / "t.csv")
    assert table.ids("zone").tolist() == ["01001", "NA", "1e3"]
    assert table.labels("name").tolist() == ["Café", "no", "Elm"]
    assert table.numbers("jobs").tolist() == [1200.5, 3, 0.25]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_few_lines_that_are_full_of_signs_are_read_as_they_were_written(encoding):
    words = ["€", "£", "Zürich", "São Paulo", "°", "½", "µ", "ñ", "1", "2.5", "é", "Å", "²", "±", "zone"]
    rng = np.random.default_rng(0)
    for _ in range(100):
        rows = rng.choice(words, (rng.integers(1, 5), rng.integers(1, 4)))
        text = "".join(",".join(row) + "\n" for row in rows)
        assert decode(text.encode(encoding), "signs.csv") == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("cells", [["£2.50", "£4.00"], ["±5", "±17"], ["Été", "Maipú", "Ñuñoa"]])
def test_a_table_dense_with_signs_or_accents_is_still_text(tmp_path, encoding, cells):
    labels = cells * 20
    text = "zone,label\n" + "".join(f"{zone},{label}\n" for zone, label in enumerate(labels))
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_table(tmp_path / "t.csv").labels("label").tolist() == labels


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b\n", "no rows"),
        (b"a,a\n1,2\n", '"a" appears twice'),
        (b"a;b\n1;1,234\n", "could be a decimal or thousands"),
        (b'a,b\n1,"x\n2,y\n3,z\n', "never closed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged or cut short"),
        (b"PAR1 and no more", "damaged or cut short"),
        (bytes(range(256)), "not text"),
        ("a,b\n1,Центр\n".encode("cp1251"), "not text"),
        (CLEAN.encode() + b"7,\xff,1\n", "not text"),
    ],
)
def test_an_unreadable_table_says_why(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        read_table(tmp_path / "t.csv")


def test_errors_give_the_row_that_a_spreadsheet_shows(tmp_path):
    (tmp_path / "t.csv").write_text("Title\n\na,b\n1,2\n\n \n3,oops\n")
    with pytest.raises(InputError, match=r'"oops" \(row 7\)'):
        read_table(tmp_path / "t.csv").numbers("b")


def test_ids_match_as_labels(tmp_path):
    (tmp_path / "t.csv").write_text("zone,x\n12.0,1\n1001,1\n0,1\nna,1\n")
    assert read_table(tmp_path / "t.csv").positions("zone", ["01001", 12, 0, "NA"]).tolist() == [1, 0, 2, -1]


def test_yaml_keeps_what_was_typed(tmp_path):
    (tmp_path / "c.yaml").write_bytes("a: &x {no: 1e3, NA: 010}\r\nb: {<<: *x, é: }\r\n".encode("utf-16"))
    assert read_document(tmp_path / "c.yaml")["b"] == {"no": "1e3", "NA": "010", "é": None}


@pytest.mark.parametrize(
    ("file", "options", "matrix", "zones"),
    [
        ("omx/psrc_27_zones.omx", {}, "DIST", [333, 331]),
        ("omx/visum_example.omx", {}, "IVT", [4073, 4071]),
        ("omx/mtc_25_zones_no_lookup.omx", {"first_zone": 1}, "DIST", [3, 1]),
        ("exampville/exampville_skims.omx", {"lookup": "TAZ_ID"}, "AUTO_TIME", [3, 1]),
    ],
)
def test_other_tools_omx_files_are_read_by_zone_id(data, file, options, matrix, zones):
    with h5py.File(data / file) as raw, open_omx(str(data / file), np.array(zones), **options) as omx:
        np.testing.assert_array_equal(omx.matrix(matrix)[0:2], raw["data"][matrix][()][np.ix_([2, 0], [2, 0])])


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("omx/mtc_25_zones_no_lookup.omx", "first_zone"),
        ("exampville/exampville_skims.omx", "TAZ_AREA_TYPE, TAZ_ID"),
        ("omx/psrc_27_zones.omx", "1 of the study's zones are not in the file: 1"),
    ],
)
def test_the_numbering_of_an_omx_file_is_never_guessed(data, file, message):
    with pytest.raises(InputError, match=message), open_omx(str(data / file), np.array([1, 331])):
        pass


def test_a_write_that_fails_midway_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "result.parquet"
    write_frame(path, pd.DataFrame({"x": [1]}), {"step": "first"})
    with pytest.raises(InputError, match="No space left"), pair_writer(path, np.arange(2), ["x"], dict) as write:
        write(slice(0, 1), [np.ones((1, 2))])
        raise OSError(28, "No space left on device")
    assert read_about(path)["step"] == "first"
    assert list(tmp_path.iterdir()) == [path]


def test_a_result_from_a_later_format_is_refused(tmp_path):
    with replacing(tmp_path / "later.parquet") as partial:
        write_frame(partial, pd.DataFrame({"x": [1]}), {"format_version": 99})
    with pytest.raises(InputError, match="a later fourstep"):
        read_about(tmp_path / "later.parquet")


def test_describe_looks_past_a_columns_first_rows(tmp_path, capsys):
    rows = np.arange(3000)
    columns = {
        "late_text": [*rows[:-1], "none yet"],
        "late_code": [*rows[:-1], "007"],
        "late_amounts": np.maximum(rows - 2000, 0),
        "spellings": np.where(rows % 3, "7", "7.0"),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "t.csv", index=False)
    assert main(["describe", str(tmp_path / "t.csv")]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == [
        "  late_text: 3,000 labels: 0, 1, 10, 100, 1000, ...",
        "  late_code: 3,000 labels: 0, 007, 1, 10, 100, ...",
        "  late_amounts: 0 to 999, 2,001 zero",
        "  spellings: 7 (3,000)",
    ]


def test_describe_lists_the_columns_of_a_table_with_no_rows(tmp_path, capsys):
    write_frame(tmp_path / "notes.parquet", pd.DataFrame({"subject": pd.Series(dtype=str), "value": []}), {})
    (tmp_path / "notes.csv").write_text("subject,value\n")
    for file in (tmp_path / "notes.parquet", tmp_path / "notes.csv"):
        assert main(["describe", str(file)]) == 0
        assert capsys.readouterr().out.splitlines() == [f"{file}: 0 rows", "  subject: empty", "  value: empty"]


def test_describe_gives_codes_ranges_zeros_and_blanks(tmp_path, capsys):
    rows = [f"{10 - i % 2 * 8},{i / 2 if i != 3 else ''},0{900 + i}" for i in range(20)]
    table = tmp_path / "t.csv"
    table.write_text("\n".join(["mode,miles,tract", *rows]))
    skims = tmp_path / "s.omx"
    with openmatrix.open_file(skims, "w") as omx:
        omx["TIME"] = np.array([[0, 2.1], [np.nan, 7]], np.float32)
        omx.create_mapping("taz", [12, 5])
    assert main(["describe", str(table), str(skims)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[:3] == [f"{table}: 20 rows", "  mode: 2 (10), 10 (10)", "  miles: 0 to 9.5, 1 zero, 1 blank"]
    assert lines[3].startswith("  tract: 20 labels: 0900, 0901")
    assert lines[4:] == [f"{skims}: 2 zones", "  lookup taz: 12, 5", "  TIME: 0 to 7, 1 zero, 1 blank"]
