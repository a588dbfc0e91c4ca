"""Two small FICTIONAL tables, for trying `fit` and `predict`."""

from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray

PEOPLE = 400
DAYS = 5
MODES = ["car", "bus", "rail"]
PERIOD_HOURS = [6.5, 7.5, 8.5, 9.5]  # the hour of arrival in each period


def write_commuters(folder: Path) -> None:
    """Write `commuters.csv`, with a row for each person and day, and `households.csv`, with counts of trips."""
    rng = np.random.default_rng(1)
    income = rng.lognormal(4, 0.5, PEOPLE).round()
    _commutes(rng, income).to_csv(folder / "commuters.csv", index=False)
    _households(rng, income).to_csv(folder / "households.csv", index=False)


def _commutes(rng: np.random.Generator, income: FloatArray) -> pd.DataFrame:
    """Draw each day's ranking of the modes from a mixed logit, and its period of arrival."""
    person = np.repeat(np.arange(PEOPLE), DAYS)
    shape = (len(person), len(MODES))
    miles = rng.uniform(3, 20, PEOPLE)[person, None]
    minutes_a_mile = rng.uniform([1.2, 2, 1], [3.5, 5, 4], shape)
    time = (miles * minutes_a_mile + np.array([3, 10, 12])).round()
    cost = (miles * rng.uniform(0.05, [0.5, 0.2, 0.4], shape)).round(2)
    time_coefficient = rng.lognormal(-2.8, 0.5, PEOPLE)[person, None]
    transit_error = rng.normal(0, 1.2, len(person))[:, None]  # which bus and rail have in common
    utility = np.array([0, 0.4, 0.2]) - time_coefficient * time - 0.35 * cost + transit_error * np.array([0, 1, 1])
    best_first = np.argsort(-utility - rng.gumbel(size=shape), axis=1)

    days = pd.DataFrame({"person": person + 1, "income": income[person]})
    days["mode"] = np.array(MODES)[best_first[:, 0]]
    days[[f"{mode}_time" for mode in MODES]] = time
    days[[f"{mode}_cost" for mode in MODES]] = cost
    days = days.join(_arrivals(rng, person))
    days[[f"{mode}_rank" for mode in MODES]] = np.argsort(best_first, axis=1) + 1
    return days


def _arrivals(rng: np.random.Generator, person: IntArray) -> pd.DataFrame:
    """Draw each day's period of arrival, which weighs being early or late against the period's toll."""
    shape = (len(person), len(PERIOD_HOURS))
    due = rng.uniform(7, 9.5, PEOPLE).round(1)[person]
    tolls = rng.integers(0, 4, shape)
    hours_late = np.array(PERIOD_HOURS) - due[:, None]
    # This error grows with the period, so neighbouring periods are alike.
    ordered_error = rng.normal(0, 0.7, (len(person), 1)) * np.arange(len(PERIOD_HOURS))
    schedule_utility = np.minimum(hours_late, 0) - 2 * np.maximum(hours_late, 0)
    utility = schedule_utility - 0.5 * tolls + ordered_error + rng.gumbel(size=shape)
    arrivals = pd.DataFrame({"due": due, "period": utility.argmax(axis=1) + 1})
    arrivals[[f"toll_{period + 1}" for period in range(len(PERIOD_HOURS))]] = tolls
    return arrivals


def _households(rng: np.random.Generator, income: FloatArray) -> pd.DataFrame:
    """Draw counts of trips: negative binomial by purpose, binomial by bus, and zero-inflated by bike."""
    homes = pd.DataFrame({"persons": rng.integers(1, 6, PEOPLE), "cars": rng.integers(0, 3, PEOPLE), "income": income})
    propensity = rng.gamma(3, 1 / 3, PEOPLE) * homes["persons"] ** 0.7
    for purpose, rate in (("work", 3.0), ("other", 5.0)):
        homes[f"{purpose}_price"] = rng.uniform(2, 6, PEOPLE).round(2)
        homes[f"{purpose}_trips"] = rng.poisson(propensity * rate / homes[f"{purpose}_price"])
    homes["trips"] = homes["work_trips"] + homes["other_trips"]
    bus_share = 1 / (1 + np.exp(0.5 + 1.2 * homes["cars"]))
    homes["bus_trips"] = rng.binomial(homes["trips"], bus_share)
    has_bike = rng.random(PEOPLE) < 1 / (1 + np.exp(0.8 * homes["cars"] - 0.5))
    homes["bike_trips"] = rng.poisson(1.5 * homes["persons"] ** 0.7) * has_bike
    return homes
