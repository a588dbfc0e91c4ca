"""The demo's households, and the Census of them."""

import numpy as np
import pandas as pd

from fourstep.examples.demo.region import TRACT_X_EDGES, TRACT_Y_EDGES, X_EDGES, Y_EDGES, boxes

INCOME_EDGES = [20_000, 35_000, 50_000, 75_000, 125_000]


def tract_names() -> np.ndarray:
    """Return the tracts' codes, row by row. They start with a zero, as real ones can."""
    return np.array([f"0{9901 + i}" for i in range(len(boxes(TRACT_X_EDGES, TRACT_Y_EDGES)))])


def make_households(rng: np.random.Generator, zones: pd.DataFrame) -> pd.DataFrame:
    """Draw every household of the region. Those far from the centre are larger and richer, and have more cars."""
    zone = np.repeat(np.arange(len(zones)), zones["households"])
    miles_out = zones["miles_out"].to_numpy()[zone]
    west, south, east, north = boxes(X_EDGES, Y_EDGES)[zone].T
    x = rng.uniform(west, east)
    y = rng.uniform(south, north)
    persons = np.minimum(1 + rng.poisson(0.9 + 0.09 * miles_out), 6)
    workers = rng.binomial(np.minimum(persons, 3), 0.58)
    income = rng.lognormal(10.25 + 0.38 * workers + 0.025 * x + 0.02 * miles_out, 0.65)
    # Cars follow an ordered probit.
    car_propensity = 0.6 * np.log(income / 50_000) + 0.35 * workers + 0.15 * persons + 0.1 * miles_out
    car_propensity += rng.normal(0, 0.7, len(zone))
    tract_row = np.searchsorted(TRACT_Y_EDGES, y) - 1
    tract_column = np.searchsorted(TRACT_X_EDGES, x) - 1
    tract = tract_row * (len(TRACT_X_EDGES) - 1) + tract_column
    return pd.DataFrame(
        {
            "zone": zone,
            "taz": zones["taz"].to_numpy()[zone],
            "county": zones["county"].to_numpy()[zone],
            "tract": tract_names()[tract],
            "persons": persons,
            "workers": workers,
            "income": income,
            "autos": np.searchsorted([0.1, 1.45, 2.6], car_propensity),
        }
    )


def census(households: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Count the households: persons by zone, incomes by county, and vehicles and workers by tract."""
    by_zone = households.groupby("taz")["persons"].agg(households="size", population="sum")
    income_labels = ["under_35k", "from_35k_to_75k", "over_75k"]
    income_class = pd.cut(households["income"], [0, 35_000, 75_000, np.inf], labels=income_labels)
    vehicles = pd.crosstab(households["tract"], households["autos"]).add_prefix("vehicles_")
    workers = pd.crosstab(households["tract"], households["workers"]).add_prefix("workers_")
    return {
        "census_zones": by_zone.reset_index(),
        "census_counties": pd.crosstab(households["county"], income_class).reset_index(),
        "census_tracts": pd.concat([vehicles, workers], axis=1).reset_index(),
    }
