"""Dates and clock times, held to pandas' calendar."""

import numpy as np
import pandas as pd
import pytest
import yaml

from fourstep import InputError
from fourstep.demand.time_of_day.settings import TimeOfDay
from fourstep.fields import Notation
from fourstep.schema import validate
from fourstep.sources.tables import read_table
from fourstep.table import Table

MOMENTS = pd.date_range("2023-12-25 07:20", periods=40, freq="53h")


def column(*cells, dates=None):
    return Table({"x": np.array(cells)}, "trips.csv", dates=dates)


@pytest.mark.parametrize(
    ("form", "order"),
    [
        *((form, None) for form in ("%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%d%b%y", "%B %d, %Y", "%Y-%m-%dT%H:%M-05:00")),
        *(("%d/%m/%Y", "dmy"), ("%d.%m.%y %H:%M", "dmy"), ("%m/%d/%Y %I:%M %p", "mdy"), ("%y-%m-%d", "ymd")),
    ],
)
def test_a_date_in_any_form_has_its_day_weekday_and_hour(form, order):
    table = column(*MOMENTS.strftime(form), dates=order)
    assert table.evaluate("weekday(x)").tolist() == (MOMENTS.day_of_week + 1).tolist()
    assert table.evaluate('date(x) - date("2024-01-01")').tolist() == (MOMENTS - pd.Timestamp(2024, 1, 1)).days.tolist()
    if "%M" in form:
        assert table.evaluate("hour(x)") == pytest.approx(MOMENTS.hour + 1 / 3, abs=1e-9)


def test_parquets_dates_and_a_spreadsheets_numbers_are_dates(tmp_path):
    pd.DataFrame({"at": [*MOMENTS[:2], None], "on": [*MOMENTS.date[:2], None]}).to_parquet(tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet", None, Notation())
    np.testing.assert_equal([table.evaluate(f"weekday({x})") for x in ("at", "on")], [[1, 3, np.nan]] * 2)
    assert column(45356.3125).evaluate('(date(x) == date("2024-03-05")) * hour(x)') == 7.5


@pytest.mark.parametrize(
    ("cell", "order", "expression", "message"),
    [
        ("03/04/2024", None, "weekday(x)", r"more than one way \(row 2\).*`dates: dmy`"),
        ("13/04/2024", "mdy", "date(x)", "no day of the calendar under `dates: mdy`"),
        ("2023-02-29", None, "date(x)", "no day of the calendar"),
        ("2024-03-05T23:30:00Z", None, "weekday(x)", "UTC"),
        ("3", None, "weekday(x)", "is not a date"),
        ("2024-03-05", None, "hour(x)", "no time of day"),
        ("2024-03-05", None, "date(x) < 2024-11-12", "compare a date with"),
        ("2024-03-05", None, "weekday(x + 1)", "take a column"),
        ("2024-03-05", None, "x > 3", "Read dates with"),
    ],
)
def test_what_is_no_certain_date_is_refused(cell, order, expression, message):
    with pytest.raises(InputError, match=message):
        column("2024-04-13", cell, dates=order).evaluate(expression)


def test_periods_on_the_clock_hold_their_first_minute_however_it_was_computed():
    timing = validate(TimeOfDay, {"periods": {"am": ["07:20", "9:00 a.m."], "rest": ["9", "31:20"]}}, "config")
    departures = np.array([440 / 60, 0.305556 * 24, 0.3055555 * 24, 31 + 1 / 3, 7 + 19 / 60, 9])
    assert timing.holding(departures)[0].tolist() == [True] * 4 + [False] * 2
    assert timing.hours("am") == pytest.approx(100 / 60)


@pytest.mark.parametrize(("start", "message"), [("7:30", "450 is not an hour"), ('"7:75"', "not a time of day")])
def test_a_period_that_yaml_has_turned_into_minutes_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        validate(TimeOfDay, yaml.safe_load(f"periods: {{am: [{start}, 9], rest: [9, {start}]}}"), "config")
