"""The demo's travel survey, with a real one's blemishes: refusals, unequal weights, trips out of the region."""

from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd

from fourstep.arrays import IntArray
from fourstep.examples.demo.behaviour import HouseholdKind, TrueChoices, choices, trip_count
from fourstep.examples.demo.people import INCOME_EDGES
from fourstep.examples.demo.region import DemoRegion

SAMPLE = 2_000  # households
WORK_SHARE = 0.33  # of home-based trips, about
OUTSIDE = 9999  # the zone code of a place outside the region
REFUSED = 99  # the code of an income that was not given
OTHER_ACTIVITIES = ["shop", "school", "visit", "errand"]
_TRIP_COLUMNS = ["hh_id", "day_number", "o_taz", "o_activity", "d_taz", "d_activity", "mode_code"]


def make_survey(rng: np.random.Generator, region: DemoRegion, households: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Sample some households, and return the survey's tables of households, persons and trips by name."""
    sampling_rate = np.where(households["autos"] == 0, 1.5, 1.0)  # carless households are sought out
    sampling_rate *= SAMPLE / sampling_rate.sum()
    is_sampled = rng.random(len(households)) < sampling_rate
    sample = households[is_sampled]
    has_second_day = rng.random(len(sample)) < 0.3
    sample = sample.assign(hh_id=1001 + np.arange(len(sample)), days=1 + has_second_day)
    income_range = 1 + np.searchsorted(INCOME_EDGES, sample["income"], side="right")
    answers = {
        "hh_id": sample["hh_id"],
        "home_taz": sample["taz"],
        "expansion": np.round(1 / sampling_rate[is_sampled], 2),
        "diary_days": sample["days"],
        "hh_size": sample["persons"],
        "vehicles": sample["autos"],
        "income_range": np.where(rng.random(len(sample)) < 0.04, REFUSED, income_range),
    }
    trips = _trips(rng, region, sample)
    return {
        "survey_households": pd.DataFrame(answers),
        "survey_persons": _persons(sample),
        "survey_trips": trips.assign(depart=_departures(rng, trips)),
    }


def _persons(sample: pd.DataFrame) -> pd.DataFrame:
    """List each household's persons, the workers first."""
    rows = []
    for household in sample.to_dict("records"):
        for number in range(1, household["persons"] + 1):
            rows.append((household["hh_id"], number, int(number <= household["workers"])))
    return pd.DataFrame(rows, columns=["hh_id", "person_number", "employed"])


def _trips(rng: np.random.Generator, region: DemoRegion, sample: pd.DataFrame) -> pd.DataFrame:
    """Draw the diaries. Each trip is drawn on its own, so a diary does not form a chain."""
    taz = region.zones["taz"].to_numpy()
    choices_of = cache(partial(choices, region))
    rows = []
    for household in sample.to_dict("records"):
        kind = HouseholdKind(
            no_car=household["autos"] == 0,
            few_cars=household["autos"] < household["workers"],
            low_income=household["income"] < 35_000,
        )
        home = household["zone"]
        # A trip that is not home-based starts where the household's home-based trips end.
        work_ends = choices_of("hbw", kind).destination[home]
        other_ends = choices_of("hbo", kind).destination[home]
        home_based_ends = WORK_SHARE * work_ends + (1 - WORK_SHARE) * other_ends

        for day, purpose in product(range(1, household["days"] + 1), ("hbw", "hbo", "nhb")):
            true_choices = choices_of(purpose, kind)
            is_home_based = purpose != "nhb"
            accessibility = true_choices.logsum[home] if is_home_based else home_based_ends @ true_choices.logsum
            count = trip_count(
                rng,
                purpose,
                persons=household["persons"],
                workers=household["workers"],
                income=household["income"],
                accessibility=float(accessibility),
            )
            for number in range(count):
                production = home if is_home_based else rng.choice(len(taz), p=home_based_ends)
                is_return = is_home_based and number % 2 == 1
                trip = _trip(rng, taz, true_choices, purpose=purpose, production=production, is_return=is_return)
                rows.append((household["hh_id"], day, *trip))
    return pd.DataFrame(rows, columns=_TRIP_COLUMNS)


def _trip(
    rng: np.random.Generator,
    taz: IntArray,
    true_choices: TrueChoices,
    *,
    purpose: str,
    production: int,
    is_return: bool,
) -> tuple[object, ...]:
    """Draw one trip of a production zone. Return the zone and activity at each end, and the code of its mode."""
    attraction = rng.choice(len(taz), p=true_choices.destination[production])
    mode_codes = (1, rng.integers(2, 4), 4, 5, 6)  # a shared ride has two codes
    mode_code = mode_codes[rng.choice(len(mode_codes), p=true_choices.mode[:, production, attraction])]
    production_activity = rng.choice(["work", *OTHER_ACTIVITIES]) if purpose == "nhb" else "home"
    attraction_zone = OUTSIDE if rng.random() < 0.01 else taz[attraction]
    attraction_activity = "work" if purpose == "hbw" else rng.choice(OTHER_ACTIVITIES)
    if is_return:
        return attraction_zone, attraction_activity, taz[production], production_activity, mode_code
    return taz[production], production_activity, attraction_zone, attraction_activity, mode_code


def _departures(rng: np.random.Generator, trips: pd.DataFrame) -> list[str]:
    """Draw each trip's time on the clock. Work trips bunch in the peaks, and the others spread over the day."""
    from_home = trips["o_activity"] == "home"
    to_home = trips["d_activity"] == "home"
    is_work = (from_home & (trips["d_activity"] == "work")) | (to_home & (trips["o_activity"] == "work"))
    mean_hour = np.select([is_work & from_home, is_work, from_home, to_home], [7.7, 17.0, 11.5, 16.0], 13.5)
    spread = np.where(is_work & (rng.random(len(trips)) < 0.8), 1.0, 3.5)
    minutes = 5 * np.round(12 * rng.normal(mean_hour, spread)).astype(int) % 1440
    # Rows that are alike would be taken for duplicates, so they leave a minute apart.
    minutes += trips.assign(minutes=minutes).groupby([*trips.columns, "minutes"]).cumcount().to_numpy()
    return [f"{minute // 60}:{minute % 60:02}" for minute in minutes]
