"""Numbers, times, ids and headings, as people and spreadsheets write them."""

import datetime
import random

import openpyxl
import pytest

from fourstep import InputError
from fourstep.fields import Notation
from fourstep.sources.tables import read_table
from fourstep.table.cells import number_of


@pytest.fixture
def read(tmp_path):
    def table(text, notes=None, **notation):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "t.csv", None, Notation(**notation), notes)

    return table


@pytest.mark.parametrize(
    ("cells", "notation", "numbers"),
    [
        (["120.000", "800"], {"thousands": "."}, [120_000, 800]),
        (["120.000", "800"], {"decimal": ","}, [120_000, 800]),
        (["120.000", "800"], {"decimal": "."}, [120, 800]),
        (["1,250", "2 000"], {"thousands": " "}, [1.25, 2000]),
        (["120.000", "1.120.000"], {}, [120_000, 1_120_000]),
        (["120.000", *["7"] * 2500, "0,5"], {}, [120_000, *[7] * 2500, 0.5]),
        (["1'200.5", "12,34,567"], {}, [1200.5, 1_234_567]),
    ],
)
def test_thousands_are_stated_or_told_by_any_cell(read, cells, notation, numbers):
    assert read("a;b\n" + "".join(f"x;{cell}\n" for cell in cells), **notation).numbers("b").tolist() == numbers


@pytest.mark.parametrize("text", ["a;b\n1;120.000\n", "a\tb\n1\t120.000\n2\t800\n", "a;b\n05.03.2024;120.000\n"])
def test_a_dot_that_may_divide_thousands_is_refused_with_the_setting(read, text):
    with pytest.raises(InputError, match=r'"120.000" could be a decimal or thousands, in the column "b".*`decimal'):
        read(text)


def test_a_column_with_three_decimals_throughout_gets_only_a_note(read):
    notes = []
    assert read("a\tb\n1\t1.250\n2\t3.000\n", notes).numbers("b").tolist() == [1.25, 3]
    assert "is read as a decimal" in str(notes[0])


def test_any_number_comes_back_from_any_countrys_notation():
    rng = random.Random(0)
    for _ in range(3000):
        value = rng.uniform(-1, 1) * 10 ** rng.randint(0, 12)
        places = rng.randint(0, 4)
        decimal, thousands = rng.choice([".,", ",.", ", ", ".'", ",\u202f", ". "])
        cell = f"{value:,.{places}f}".translate({ord(","): thousands, ord("."): decimal})
        assert number_of(cell, decimal) == float(f"{value:.{places}f}"), cell


@pytest.mark.parametrize("form", ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S%p", "%Hh%M", "%H:%M:%S.%f"])
def test_every_minute_of_the_day_comes_back_from_any_clock(form):
    for minute in range(1440):
        cell = datetime.time(*divmod(minute, 60)).strftime(form)
        for written in (cell, cell.lower().replace("am", "a. m.").replace("pm", "p.m.")):
            assert number_of(written, ".") == pytest.approx(minute / 60), written


def test_a_workbooks_times_are_hours_however_they_are_stored(tmp_path):
    book = openpyxl.Workbook()
    for row in (["n", "at"], [1, datetime.time(7, 30)], [2, datetime.timedelta(hours=25.5)], [1.234, "5:15 PM"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", None, Notation(decimal=","))
    assert [table.numbers(column).tolist() for column in ("n", "at")] == [[1, 2, 1.234], [7.5, 25.5, 17.25]]


def test_two_ids_never_become_one(read):
    assert read("id;x\n1.000;0,5\n1;1\n1e+05;1\n").ids("id", unique=True).tolist() == ["1000", "1", "100000"]
    for rounded in ("4.56789E+12", "4,56789E+12", "2E+12", "4.56789e+12"):
        with pytest.raises(InputError, match=r'"id" has the id .* which a spreadsheet has rounded.*row 3'):
            read(f"id;x\n7;1\n{rounded};1\n").positions("id", [7])
    table = read("a,b\n18014398509481985,18014398509481984\n18014398509481984,18014398509481984\n")
    for condition in ("a == 18014398509481984", "a not in [18014398509481985]", "a == b"):
        assert table.holds(condition).tolist() == [False, True], condition


def test_a_heading_is_found_whatever_divides_its_words(read):
    table = read("To Node,FromNode,free-speed,a,b,ab\n1,2,3,4,5,6\n")
    assert [table.evaluate(x).item() for x in ("to_node", "from_node", "free_speed", "a - b")] == [1, 2, 3, -1]


@pytest.mark.parametrize("units", [",km,min", "id,(km),[minutes]", "-,km,"])
def test_a_row_of_units_is_named(read, units):
    text = f"node,length,time\n{units}\n1,2.5,3\n2,1,4\n"
    notes = []
    assert read(text, notes).numbers("length").tolist() == [2.5, 1]
    assert "row 2 is a row of units" in str(notes[0]) and "km" in str(notes[0])
    with pytest.raises(InputError, match="row of units"):
        read(text)


def test_a_first_row_of_plain_labels_is_data(read):
    assert len(read("zone,name\nNorth,a\n2,b\n", [])) == 2


def test_a_blank_is_no_name_in_a_condition_but_an_unknown_answer_elsewhere(read):
    table = read("name,x\nOak,1\n,1\nElm,1\n")
    assert table.holds('name in ("Oak", "Ash")').tolist() == [True, False, False]
    assert table.holds('name != "Oak"').tolist() == [False, True, True]
    with pytest.raises(InputError, match="blank"):
        table.finite('x * (name == "Oak")')


def test_a_mark_that_only_another_column_proves_is_doubted(read):
    with pytest.raises(InputError, match=r'"1,250" could be a decimal or thousands, in the column "trips"'):
        read('trips,via\n"1,250","3,4"\n900,north\n')
    notes = []
    read("capacity;lat\n1.800;-33.4489\n900;-33.5\n", notes)
    assert '"1.800" could be a decimal or thousands' in str(notes[0])


def test_the_censuss_marks_are_blanked_only_among_numbers(read):
    table = read("GEO_ID,district,jobs\n1,N,N\n2,S,7\n")
    assert table.labels("district").tolist() == ["N", "S"] and table.labels("jobs").tolist() == ["", "7"]
