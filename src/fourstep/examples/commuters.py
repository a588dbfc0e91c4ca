"""Two small FICTIONAL tables, for trying `fit` and `predict`."""

from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE, DAYS = 400, 5
MODES, PERIODS = ["car", "bus", "rail"], [6.5, 7.5, 8.5, 9.5]


def write_commuters(folder: Path) -> None:
    rng = np.random.default_rng(1)
    person = np.repeat(np.arange(PEOPLE), DAYS)
    income, miles = rng.lognormal(4, 0.5, PEOPLE).round(), rng.uniform(3, 20, PEOPLE)[person, None]
    time = (miles * rng.uniform([1.2, 2, 1], [3.5, 5, 4], (len(person), 3)) + np.array([3, 10, 12])).round()
    cost = (miles * rng.uniform(0.05, [0.5, 0.2, 0.4], (len(person), 3))).round(2)
    haste, transit = rng.lognormal(-2.8, 0.5, PEOPLE)[person, None], rng.normal(0, 1.2, len(person))[:, None]
    utility = np.array([0, 0.4, 0.2]) - haste * time - 0.35 * cost + transit * np.array([0, 1, 1])
    days = pd.DataFrame({"person": person + 1, "income": income[person]})
    order = np.argsort(-utility - rng.gumbel(size=utility.shape), axis=1)
    days["mode"] = np.array(MODES)[order[:, 0]]
    days[[f"{mode}_{what}" for what in ("time", "cost") for mode in MODES]] = np.hstack([time, cost])

    days["due"], tolls = rng.uniform(7, 9.5, PEOPLE).round(1)[person], rng.integers(0, 4, (len(person), 4))
    late = np.array(PERIODS) - days[["due"]].to_numpy()
    mood = rng.normal(0, 0.7, (len(person), 1)) * np.arange(4)  # neighbouring periods are alike
    utility = np.minimum(late, 0) - 2 * np.maximum(late, 0) - 0.5 * tolls + mood + rng.gumbel(size=late.shape)
    days["period"] = utility.argmax(axis=1) + 1
    days[[f"toll_{period}" for period in range(1, 5)]] = tolls
    days[[f"{mode}_rank" for mode in MODES]] = np.argsort(order, axis=1) + 1
    days.to_csv(folder / "commuters.csv", index=False)

    homes = pd.DataFrame({"persons": rng.integers(1, 6, PEOPLE), "cars": rng.integers(0, 3, PEOPLE), "income": income})
    zest = rng.gamma(3, 1 / 3, PEOPLE) * homes["persons"] ** 0.7
    for purpose, rate in (("work", 3.0), ("other", 5.0)):
        homes[f"{purpose}_price"] = rng.uniform(2, 6, PEOPLE).round(2)
        homes[f"{purpose}_trips"] = rng.poisson(zest * rate / homes[f"{purpose}_price"])
    homes["trips"] = homes["work_trips"] + homes["other_trips"]
    homes["bus_trips"] = rng.binomial(homes["trips"], 1 / (1 + np.exp(0.5 + 1.2 * homes["cars"])))
    cycles = rng.random(PEOPLE) < 1 / (1 + np.exp(0.8 * homes["cars"] - 0.5))
    homes["bike_trips"] = rng.poisson(1.5 * homes["persons"] ** 0.7) * cycles
    homes.to_csv(folder / "households.csv", index=False)
