"""The demo's households, and the Census of them."""

import numpy as np
import pandas as pd

from fourstep.examples.demo.region import TRACT_X_EDGES, TRACT_Y_EDGES, X_EDGES, Y_EDGES, boxes

INCOME_EDGES = [20_000, 35_000, 50_000, 75_000, 125_000]


def tract_names() -> np.ndarray:
    return np.array([f"0{9901 + i}" for i in range(len(boxes(TRACT_X_EDGES, TRACT_Y_EDGES)))])


def make_households(rng: np.random.Generator, zones: pd.DataFrame) -> pd.DataFrame:
    zone = np.repeat(np.arange(len(zones)), zones["households"])
    out, box = zones["miles_out"].to_numpy()[zone], boxes(X_EDGES, Y_EDGES)[zone]
    x, y = rng.uniform(box[:, 0], box[:, 2]), rng.uniform(box[:, 1], box[:, 3])
    persons = np.minimum(1 + rng.poisson(0.9 + 0.09 * out), 6)
    workers = rng.binomial(np.minimum(persons, 3), 0.58)
    income = rng.lognormal(10.25 + 0.38 * workers + 0.025 * x + 0.02 * out, 0.65)
    wish = 0.6 * np.log(income / 50_000) + 0.35 * workers + 0.15 * persons + 0.1 * out + rng.normal(0, 0.7, len(zone))
    tract = (np.searchsorted(TRACT_Y_EDGES, y) - 1) * (len(TRACT_X_EDGES) - 1) + np.searchsorted(TRACT_X_EDGES, x) - 1
    return pd.DataFrame(
        {
            "zone": zone,
            "taz": zones["taz"].to_numpy()[zone],
            "county": zones["county"].to_numpy()[zone],
            "tract": tract_names()[tract],
            "persons": persons,
            "workers": workers,
            "income": income,
            "autos": np.searchsorted([0.1, 1.45, 2.6], wish),
        }
    )


def census(households: pd.DataFrame) -> dict[str, pd.DataFrame]:
    by_zone = households.groupby("taz")["persons"].agg(households="size", population="sum")
    groups = pd.cut(
        households["income"], [0, 35_000, 75_000, np.inf], labels=["under_35k", "from_35k_to_75k", "over_75k"]
    )
    by_tract = [
        pd.crosstab(households["tract"], households[column]).add_prefix(prefix)
        for column, prefix in (("autos", "vehicles_"), ("workers", "workers_"))
    ]
    return {
        "census_zones": by_zone.reset_index(),
        "census_counties": pd.crosstab(households["county"], groups).reset_index(),
        "census_tracts": pd.concat(by_tract, axis=1).reset_index(),
    }
