"""A survey as it is delivered: weights of its own, dated days, and trips with no activity at their origin."""

from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from regions import Region

from fourstep import InputError
from fourstep.engine import Executor
from fourstep.engine.stores import in_memory
from fourstep.pipeline.folder import sound_study
from fourstep.pipeline.planning import plan_inputs

# Three days each. Household 1 starts on a Thursday, 2 and 4 on a Friday, and 3, which has two, on a Saturday.
HOMES = pd.DataFrame(
    {"id": [1, 2, 3, 4], "zone": [1, 2, 3, 4], "autos": [1, 0, 1, 2], "w": [10, 20, 30, 40], "n": [3, 3, 2, 3]}
).assign(start=["07/03/2024", "08/03/2024", "09/03/2024", "08/03/2024"])
PERSONS = pd.DataFrame({"id": [1, 1, 2, 3, 4], "who": [1, 2, 1, 1, 1], "pw": [12, 16, 18, 30, 40]}).assign(
    began=["home", "hotel", "home", "home", "home"]
)
TRIPS = pd.DataFrame(
    [
        (1, 1, 1, "07/03/2024", "7:30", "work", 15),
        (1, 1, 1, "07/03/2024", "12:00", "shop", 15),
        (1, 1, 1, "07/03/2024", "17:00", "home", 9),
        (1, 2, 1, "07/03/2024", "8:00", "shop", 16),
        (1, 1, 3, "09/03/2024", "10:00", "shop", 12),
        (2, 1, 1, "08/03/2024", "9:00", "work", 25),
        (2, 1, 1, "08/03/2024", "10:00", "shop", 20),
        (3, 1, 2, "10/03/2024", "11:00", "shop", 30),
    ],
    columns=["id", "who", "number", "date", "depart", "to", "tw"],
).assign(origin=1, destination=2, trip=range(8))
PREVIOUS = {"order": "depart", "columns": {"at": {"from": "to", "first": "home"}}}
WEEKDAYS = {"first": "start", "keep": "weekday(day) <= 5"}


class Diaries(Region):
    def __init__(self, path, days=None, persons=(), households=(), **trips):
        super().__init__(path)
        for name, frame in {"homes": HOMES, "persons": PERSONS, "trips": TRIPS}.items():
            self.save(name, frame)
        homes = {"file": "resources/homes.csv", "id": "id", "zone": "zone", "weight": "w", "days": "n", "dates": "dmy"}
        survey = {
            "households": homes | {"columns": {"autos": "autos"}} | dict(households),
            "persons": {"file": "resources/persons.csv", "household": "id", "id": "who"} | dict(persons),
            "days": days,
            "trips": {"file": "resources/trips.csv", "household": "id", "person": "who", "day": "number"}
            | {"origin": "origin", "destination": "destination", "from_home": "at == 'home'", "to_home": "to == 'home'"}
            | {"previous": PREVIOUS, "columns": {"trip": "trip", "left": "at"}, "dates": "dmy"}
            | trips,
        }
        with self.settings() as config:
            del config["weighting"]
            config["survey"] = survey
            config["purposes"]["work"]["when"] = "from_home or to_home"
            config["purposes"]["away"]["when"] = 1
            for label, mode in config["modes"].items():
                mode["when"] = int(label == "share")

    def read(self):
        with chdir(self.path):
            plan = plan_inputs(sound_study())
            executor = Executor(in_memory)
            for step in (step for step in plan.steps if step.rule in ("read_zones", "read_survey")):
                executor.run(step)
        self.homes, self.persons, trips = (
            executor.open(result).frame() for result in plan.results.values() if result.rule == "read_survey"
        )
        self.trips = trips.sort_values("trip")
        self.note_text = "\n".join(map(str, executor.notes))
        self.days = self.homes.set_index("household")["days"].to_dict()
        return self


def test_a_trips_weight_is_its_own_or_its_travellers_or_its_households(tmp_path):
    study = Diaries(tmp_path, persons={"weight": "pw"}, weight="tw")
    study.save("persons", PERSONS.assign(pw=[12, 16, None, 30, 40]))
    study.save("trips", TRIPS.assign(tw=[15, 15, 0, None, 12, 25, None, 30]))
    assert study.read().trips["weight"].tolist() == pytest.approx([5, 5, 16 / 3, 4, 25 / 3, 20 / 3, 15])
    assert study.persons["weight"].tolist() == [12, 16, 20, 30, 40]
    assert (
        "take their traveller's (2 rows: 5, 8)" in study.note_text
        and "take their household's (row 4)" in study.note_text
    )


@pytest.mark.parametrize(
    ("days", "trips"),
    [
        (WEEKDAYS, {"day": "date"}),
        ({"keep": "weekday(date(start) + day - 1) <= 5"}, {}),
        ({"file": "resources/days.csv", "household": "id", "day": "on", "keep": "weekday(on) <= 5"}, {"day": "date"}),
    ],
)
def test_a_dropped_day_leaves_the_divisor_even_if_nobody_travelled(tmp_path, days, trips):
    study = Diaries(tmp_path, days, households={"days": 1} if "file" in days else (), **trips)
    listed = [(h.id, on) for h in HOMES.itertuples() for on in pd.date_range(f"2024-03-{h.start[:2]}", periods=h.n)]
    study.save("days", pd.DataFrame(listed * 2, columns=["id", "on"])[::-1])
    assert study.read().days == {"1": 2, "2": 1, "4": 1}
    assert study.trips[["trip", "day", "weight"]].to_numpy().tolist() == [
        *([trip, 1, 5] for trip in range(4)),
        *([trip, 1, 20] for trip in (5, 6)),
    ]
    assert set(study.persons["household"]) == {"1", "2", "4"}


def test_a_keep_of_trips_that_goes_by_the_days_number_drops_those_days(tmp_path):
    study = Diaries(tmp_path, keep="number != 2 and depart != 10").read()
    assert study.days == {"1": 2, "2": 2, "3": 1, "4": 2} and "whole diary days" not in study.note_text


def test_the_origins_activity_is_that_of_the_trip_before_whatever_is_kept_and_however_rows_lie(tmp_path):
    previous = {"order": "depart", "columns": {"at": {"from": "to", "first_from": "began"}}}
    study = Diaries(tmp_path, persons={"columns": {"began": "began"}}, previous=previous, keep="trip != 1")
    study.save("trips", TRIPS.sample(frac=1, random_state=3))
    assert study.read().trips["left"].tolist() == ["home", "shop", "hotel", "home", "home", "work", "home"]


@pytest.mark.parametrize(
    ("settings", "expected_text"),
    [
        ({"weight": "tw * 365"}, "on the scale of the households'"),
        ({"weight": "-tw"}, "below 0"),
        ({"keep": "weekday(date) <= 5"}, "emptied 2 whole diary days.*survey.days.keep"),
        ({"days": WEEKDAYS}, '"number" holds 1, 2, 3, which is no day of the diary'),
        ({"days": WEEKDAYS, "day": "date", "dates": None}, "more than one way"),
        ({"days": {"keep": "day > 3"}}, "leaves no day"),
        ({"previous": PREVIOUS | {"order": "number"}}, r'have the same "number" \(5 rows'),
        ({"person": None}, "`previous` needs `person`"),
    ],
)
def test_a_diary_that_cannot_be_read_as_stated_is_refused(tmp_path, settings, expected_text):
    with pytest.raises(InputError, match=expected_text):
        Diaries(tmp_path, **settings).read()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "sequential", "multinomial"])
def test_a_forecast_has_the_surveys_weighted_rates_and_shares(tmp_path, family):
    study = Diaries(tmp_path, weight="tw")
    rng = np.random.default_rng(1)
    homes = pd.DataFrame({"id": range(80), "zone": 1, "autos": 1, "w": rng.uniform(5, 40, 80), "n": 2})
    trips = pd.DataFrame({"id": rng.integers(0, 80, 500), "number": rng.integers(1, 3, 500), "who": 1, "origin": 1})
    trips = trips.assign(destination=2, trip=range(500), depart=rng.uniform(5, 22, 500), drives=rng.integers(0, 2, 500))
    trips["to"] = rng.choice(["home", "work", "shop"], 500)
    trips["tw"] = homes["w"][trips["id"]].to_numpy() * rng.uniform(0.5, 1.5, 500) * (1 + 0.6 * trips["drives"])
    study.save("homes", homes)
    study.save("trips", trips)
    with study.settings() as config:
        del config["survey"]["persons"], config["segments"], config["revenue"]
        config["survey"]["trips"]["columns"]["hour"] = "depart"
        config["modes"] = {"drive": {"when": "drives", "occupancy": 1}, "share": {"when": 1, "occupancy": 1}}
        config["time_of_day"] = {"periods": {"peak": ["07:30", "10:15"], "rest": ["10:15", "07:30"]}}
        config["time_of_day"]["departure"] = "hour"
        counts = {"family": "poisson", "parameters": {"c": 0}, "utility": "c"}
        if family == "sequential":
            counts = {"family": family, "parameters": {"c": 0, "b": 0}, "step": "c + b * (k == 1)", "top": 2}
        for label, purpose in config["purposes"].items():
            config["generation"]["counts"][label] = study.model(f"{label}_trips", **counts)
            purpose["mode"] = study.model(
                f"{label}_mode",
                family=family if family == "multinomial" else "logit",
                parameters={"asc": 0},
                alternatives={"drive": {"utility": "asc"}, "share": {"utility": "0"}},
            )
    study.run()
    before = trips.sort_values("depart").groupby(["id", "number"])["to"].shift(fill_value="home").sort_index()
    is_home_based = (before == "home") | (trips["to"] == "home")
    for purpose, made in (("work", trips[is_home_based]), ("away", trips[~is_home_based])):
        rate = study.total("base", "trips", purpose=purpose) / study.total("base", "households")
        assert rate == pytest.approx(made["tw"].sum() / 2 / homes["w"].sum(), rel=1e-4)
        share = study.total("base", "share", purpose=purpose, mode="drive")
        assert share == pytest.approx(np.average(made["drives"], weights=made["tw"]), rel=1e-4)
    compared = study.result("validation").query("measure in ('trips_per_household', 'share')")
    np.testing.assert_allclose(compared["model"], compared["survey"], rtol=1e-4)
    shares = study.result("count_shares")
    np.testing.assert_allclose(shares.groupby("purpose")["survey"].sum(), 1)
    if family == "sequential":  # which has a parameter for each count
        np.testing.assert_allclose(shares["model"], shares["survey"], atol=1e-4)
