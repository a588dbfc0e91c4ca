"""The true models of the demo's people, written out plainly."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fourstep.arrays import FloatArray
from fourstep.examples.demo.region import DemoRegion

TRUTH: dict[str, dict[str, float]] = {
    "hbw_mode": {
        **{"b_time": -0.03, "b_wait": -0.06, "b_active": -0.05, "b_cost": -0.18, "theta_no_car": 0.65},
        **{"asc_shared": -2.0, "asc_transit": 1.0, "asc_bike": -1.4, "asc_walk": 0.2},
        **{"b_few_cars": -1.0, "b_no_car_shared": 0.4, "b_low_income_transit": 0.5},
    },
    "hbo_mode": {
        **{"b_time": -0.028, "b_wait": -0.05, "b_active": -0.055, "b_cost": -0.25, "theta_no_car": 0.7},
        **{"asc_shared": -0.4, "asc_transit": 0.6, "asc_bike": -1.3, "asc_walk": 0.9},
        **{"b_few_cars": -0.6, "b_no_car_shared": -1.0, "b_low_income_transit": 0.6},
    },
    "nhb_mode": {
        **{"b_time": -0.03, "b_cost": -0.2, "b_active": -0.07},
        **{"asc_shared": -0.7, "asc_transit": 0.3, "asc_bike": -2.0, "asc_walk": 0.5},
    },
    "hbw_destination": {"theta": 0.6, "b_distance": -0.08, "g_retail": -0.3},
    "hbo_destination": {"theta": 0.7, "b_distance": -0.3, "g_other_jobs": -2.0, "g_households": -1.6},
    "nhb_destination": {"theta": 0.6, "b_distance": -0.28, "g_other_jobs": -1.5, "eta": 0.85},
    "hbw_trips": {"constant": -3.0, "b_k": -0.7, "b_return": 2.2, "b_workers": 1.3, "b_accessibility": 0.2},
    "hbo_trips": {"constant": -2.0, "b_k": -0.3, "b_return": 1.5, "b_persons": 0.45, "b_accessibility": 0.22},
    "nhb_trips": {
        "constant": -2.4,
        "b_k": -0.15,
        "b_persons": 0.22,
        "b_high_income": 0.3,
        "b_accessibility": 0.25,
    },
}


@dataclass(frozen=True)
class HouseholdKind:
    """All that mode and destination choice know of a household."""

    no_car: bool
    few_cars: bool
    low_income: bool


@dataclass(frozen=True)
class TrueChoices:
    """P(mode) as (modes, origins, destinations), P(destination) as (origins, destinations), and the logsum."""

    mode: FloatArray
    destination: FloatArray
    logsum: FloatArray


def choices(region: DemoRegion, purpose: str, kind: HouseholdKind) -> TrueChoices:
    mode, mode_logsum = _mode(region, purpose, kind)
    b, zones = TRUTH[f"{purpose}_destination"], region.zones
    weights = {
        "retail_jobs": np.exp(b.get("g_retail", 0)),
        "other_jobs": np.exp(b.get("g_other_jobs", 0)),
        "households": np.exp(b.get("g_households", -np.inf)),
    }
    size = np.sum([weight * zones[column].to_numpy() for column, weight in weights.items()], axis=0)
    pull = size ** b.get("eta", 1) * np.exp(b["theta"] * mode_logsum + b["b_distance"] * region.skims["distance"])
    return TrueChoices(mode, pull / pull.sum(axis=1, keepdims=True), np.log(pull.sum(axis=1)))


def _mode(region: DemoRegion, purpose: str, kind: HouseholdKind) -> tuple[FloatArray, FloatArray]:
    b, skim = TRUTH[f"{purpose}_mode"], region.skims
    miles, driving = skim["distance"], b["b_time"] * skim["auto_time"]
    cost = (
        0.2 * skim["auto_miles"]
        + skim["toll"]
        + region.zones["parking_cost"].to_numpy() / (1 if purpose == "hbw" else 2)
    )
    if purpose != "nhb":  # a trip from home comes back
        skim = skim | {label: (cells + cells.T) / 2 for label, cells in skim.items() if label.startswith("transit")}
    transit = (
        b["asc_transit"]
        + b["b_time"] * skim["transit_time"]
        + b.get("b_wait", 2 * b["b_time"]) * skim["transit_wait"]
        + b["b_cost"] * skim["transit_fare"]
        + b.get("b_low_income_transit", 0) * kind.low_income
    )
    by_car = [
        np.where(kind.no_car, -np.inf, driving + b["b_cost"] * cost + b.get("b_few_cars", 0) * kind.few_cars),
        b["asc_shared"] + driving + b["b_cost"] * cost / 2.4 + b.get("b_no_car_shared", 0) * kind.no_car,
    ]
    others = [
        np.where(np.isnan(transit), -np.inf, transit),
        np.where(miles < 12, b["asc_bike"] + b["b_active"] * miles / 11 * 60, -np.inf),
        np.where(miles < 4, b["asc_walk"] + b["b_active"] * miles / 3 * 60, -np.inf),
    ]
    theta = b.get("theta_no_car", 1)
    inside = np.exp(np.array(others) / theta)
    nest = inside.sum(axis=0) ** theta
    logsum = logsumexp(by_car, axis=0)
    total = np.exp(logsum) + nest
    weight = np.concatenate([np.exp(by_car), nest * inside / np.maximum(inside.sum(axis=0), 1e-300)])
    return weight / total, np.log(total)


def trip_count(rng: np.random.Generator, purpose: str, persons: int, workers: int, income: float, access: float) -> int:
    b, k = TRUTH[f"{purpose}_trips"], 0
    level = (
        b["constant"]
        + b.get("b_workers", 0) * workers
        + b.get("b_persons", 0) * persons
        + b.get("b_high_income", 0) * (income >= 75_000)
        + b["b_accessibility"] * access
    )
    while level + b["b_k"] * k + b.get("b_return", 0) * (k % 2) + rng.logistic() > 0:
        k += 1
    return k
