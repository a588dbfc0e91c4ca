"""The demo's travel survey, with a real one's blemishes: refusals, unequal weights, trips out of the region."""

from functools import cache, partial

import numpy as np
import pandas as pd

from fourstep.examples.demo.behaviour import HouseholdKind, choices, trip_count
from fourstep.examples.demo.people import INCOME_EDGES
from fourstep.examples.demo.region import DemoRegion

SAMPLE = 2_000
WORK_SHARE = 0.33  # of home-based trips, about
OUTSIDE, REFUSED = 9999, 99
OTHER_ACTIVITIES = ["shop", "school", "visit", "errand"]


def make_survey(rng: np.random.Generator, region: DemoRegion, households: pd.DataFrame) -> dict[str, pd.DataFrame]:
    chance = np.where(households["autos"] == 0, 1.5, 1.0)  # carless households are sought out
    chance *= SAMPLE / chance.sum()
    taken = rng.random(len(households)) < chance
    sample = households[taken].assign(hh_id=1001 + np.arange(taken.sum()), days=1 + (rng.random(taken.sum()) < 0.3))
    income_range = 1 + np.searchsorted(INCOME_EDGES, sample["income"], side="right")
    table = {
        "hh_id": sample["hh_id"],
        "home_taz": sample["taz"],
        "expansion": np.round(1 / chance[taken], 2),
        "diary_days": sample["days"],
        "hh_size": sample["persons"],
        "vehicles": sample["autos"],
        "income_range": np.where(rng.random(len(sample)) < 0.04, REFUSED, income_range),
    }
    rows = sample.to_dict("records")
    persons = [(h["hh_id"], i + 1, int(i < h["workers"])) for h in rows for i in range(h["persons"])]
    trips = _trips(rng, region, sample)
    return {
        "survey_households": pd.DataFrame(table),
        "survey_persons": pd.DataFrame(persons, columns=["hh_id", "person_number", "employed"]),
        "survey_trips": trips.assign(depart=_departures(rng, trips)),
    }


def _trips(rng: np.random.Generator, region: DemoRegion, sample: pd.DataFrame) -> pd.DataFrame:
    """Each trip is drawn on its own, so a diary does not form a chain."""
    taz, model, trips = region.zones["taz"].to_numpy(), cache(partial(choices, region)), []
    for h in sample.to_dict("records"):
        kind = HouseholdKind(h["autos"] == 0, h["autos"] < h["workers"], h["income"] < 35_000)
        home = h["zone"]
        ends = (
            WORK_SHARE * model("hbw", kind).destination[home] + (1 - WORK_SHARE) * model("hbo", kind).destination[home]
        )
        for day, purpose in ((day + 1, p) for day in range(h["days"]) for p in ("hbw", "hbo", "nhb")):
            chosen = model(purpose, kind)
            access = ends @ chosen.logsum if purpose == "nhb" else chosen.logsum[home]
            for k in range(trip_count(rng, purpose, h["persons"], h["workers"], h["income"], float(access))):
                start = rng.choice(len(taz), p=ends) if purpose == "nhb" else home
                end = rng.choice(len(taz), p=chosen.destination[start])
                code = (1, rng.integers(2, 4), 4, 5, 6)[rng.choice(5, p=chosen.mode[:, start, end])]
                here = (taz[start], rng.choice(["work", *OTHER_ACTIVITIES]) if purpose == "nhb" else "home")
                there = (
                    OUTSIDE if rng.random() < 0.01 else taz[end],
                    "work" if purpose == "hbw" else rng.choice(OTHER_ACTIVITIES),
                )
                first, second = (there, here) if k % 2 and purpose != "nhb" else (here, there)
                trips.append((h["hh_id"], day, *first, *second, code))
    return pd.DataFrame(
        trips, columns=["hh_id", "day_number", "o_taz", "o_activity", "d_taz", "d_activity", "mode_code"]
    )


def _departures(rng: np.random.Generator, trips: pd.DataFrame) -> list[str]:
    """Work trips bunch in the peaks, and the others spread over the day."""
    leaving, returning = trips["o_activity"] == "home", trips["d_activity"] == "home"
    work = (leaving & (trips["d_activity"] == "work")) | (returning & (trips["o_activity"] == "work"))
    mean = np.select([work & leaving, work, leaving, returning], [7.7, 17.0, 11.5, 16.0], 13.5)
    spread = np.where(work & (rng.random(len(trips)) < 0.8), 1.0, 3.5)
    minutes = 5 * np.round(12 * rng.normal(mean, spread)).astype(int) % 1440
    minutes += trips.assign(minutes=minutes).groupby([*trips.columns, "minutes"]).cumcount().to_numpy()  # no twins
    return [f"{m // 60}:{m % 60:02}" for m in minutes]
