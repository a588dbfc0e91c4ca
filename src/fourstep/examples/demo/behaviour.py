"""The true models of the demo's people, written out plainly."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fourstep.arrays import FloatArray
from fourstep.examples.demo.region import DemoRegion

TRUTH: dict[str, dict[str, float]] = {
    "hbw_mode": {
        "b_time": -0.03,
        "b_wait": -0.06,
        "b_active": -0.05,
        "b_cost": -0.18,
        "theta_no_car": 0.65,
        "asc_shared": -2.0,
        "asc_transit": 1.0,
        "asc_bike": -1.4,
        "asc_walk": 0.2,
        "b_few_cars": -1.0,
        "b_no_car_shared": 0.4,
        "b_low_income_transit": 0.5,
    },
    "hbo_mode": {
        "b_time": -0.028,
        "b_wait": -0.05,
        "b_active": -0.055,
        "b_cost": -0.25,
        "theta_no_car": 0.7,
        "asc_shared": -0.4,
        "asc_transit": 0.6,
        "asc_bike": -1.3,
        "asc_walk": 0.9,
        "b_few_cars": -0.6,
        "b_no_car_shared": -1.0,
        "b_low_income_transit": 0.6,
    },
    "nhb_mode": {
        "b_time": -0.03,
        "b_cost": -0.2,
        "b_active": -0.07,
        "asc_shared": -0.7,
        "asc_transit": 0.3,
        "asc_bike": -2.0,
        "asc_walk": 0.5,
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
    """The attributes of a household that its choices of mode and destination depend on."""

    no_car: bool
    few_cars: bool
    low_income: bool


@dataclass(frozen=True)
class TrueChoices:
    """The choice probabilities of one kind of household, for one purpose.

    `mode` is (modes, origins, destinations), `destination` is (origins, destinations), and `logsum` is (origins,).
    """

    mode: FloatArray
    destination: FloatArray
    logsum: FloatArray


def choices(region: DemoRegion, purpose: str, kind: HouseholdKind) -> TrueChoices:
    """Apply the true models of mode and destination to all pairs of zones."""
    mode_shares, mode_logsum = _mode_choice(region, purpose, kind)
    beta = TRUTH[f"{purpose}_destination"]
    size_weights = {
        "retail_jobs": np.exp(beta.get("g_retail", 0)),
        "other_jobs": np.exp(beta.get("g_other_jobs", 0)),
        "households": np.exp(beta.get("g_households", -np.inf)),
    }
    size = np.sum([weight * region.zones[column].to_numpy() for column, weight in size_weights.items()], axis=0)
    utility = beta["theta"] * mode_logsum + beta["b_distance"] * region.skims["distance"]
    attraction = size ** beta.get("eta", 1) * np.exp(utility)
    total = attraction.sum(axis=1)
    return TrueChoices(mode=mode_shares, destination=attraction / total[:, None], logsum=np.log(total))


def _mode_choice(region: DemoRegion, purpose: str, kind: HouseholdKind) -> tuple[FloatArray, FloatArray]:
    """Return the modes' probabilities and their logsum, by a logit in which transit, bike and walk share a nest."""
    beta = TRUTH[f"{purpose}_mode"]
    by_car = _car_utilities(region, purpose, kind)
    miles = region.skims["distance"]
    without_car = [
        _transit_utility(region, purpose, kind),
        np.where(miles < 12, beta["asc_bike"] + beta["b_active"] * miles / 11 * 60, -np.inf),
        np.where(miles < 4, beta["asc_walk"] + beta["b_active"] * miles / 3 * 60, -np.inf),
    ]
    theta = beta.get("theta_no_car", 1)
    member_weights = np.exp(np.array(without_car) / theta)
    member_total = member_weights.sum(axis=0)
    nest_weight = member_total**theta
    total = np.exp(logsumexp(by_car, axis=0)) + nest_weight
    weights = np.concatenate([np.exp(by_car), nest_weight * member_weights / np.maximum(member_total, 1e-300)])
    return weights / total, np.log(total)


def _car_utilities(region: DemoRegion, purpose: str, kind: HouseholdKind) -> list[FloatArray]:
    """Return the utilities of driving alone and of sharing a ride."""
    beta = TRUTH[f"{purpose}_mode"]
    skims = region.skims
    parking = region.zones["parking_cost"].to_numpy() / (1 if purpose == "hbw" else 2)
    cost = 0.2 * skims["auto_miles"] + skims["toll"] + parking
    of_time = beta["b_time"] * skims["auto_time"]
    of_cost = beta["b_cost"] * cost
    drive_alone = of_time + of_cost + beta.get("b_few_cars", 0) * kind.few_cars
    shared_ride = beta["asc_shared"] + of_time + of_cost / 2.4 + beta.get("b_no_car_shared", 0) * kind.no_car
    return [np.where(kind.no_car, -np.inf, drive_alone), shared_ride]


def _transit_utility(region: DemoRegion, purpose: str, kind: HouseholdKind) -> FloatArray:
    beta = TRUTH[f"{purpose}_mode"]
    skims = {name: region.skims[name] for name in ("transit_time", "transit_wait", "transit_fare")}
    if purpose != "nhb":  # a trip from home comes back
        skims = {name: (skim + skim.T) / 2 for name, skim in skims.items()}
    utility = (
        beta["asc_transit"]
        + beta["b_time"] * skims["transit_time"]
        + beta.get("b_wait", 2 * beta["b_time"]) * skims["transit_wait"]
        + beta["b_cost"] * skims["transit_fare"]
        + beta.get("b_low_income_transit", 0) * kind.low_income
    )
    return np.where(np.isnan(utility), -np.inf, utility)


def trip_count(
    rng: np.random.Generator, purpose: str, *, persons: int, workers: int, income: float, accessibility: float
) -> int:
    """Draw a household's trips in a day. It makes one more for as long as that has a utility above 0."""
    beta = TRUTH[f"{purpose}_trips"]
    utility = (
        beta["constant"]
        + beta.get("b_workers", 0) * workers
        + beta.get("b_persons", 0) * persons
        + beta.get("b_high_income", 0) * (income >= 75_000)
        + beta["b_accessibility"] * accessibility
    )
    trips = 0
    while utility + beta["b_k"] * trips + beta.get("b_return", 0) * (trips % 2) + rng.logistic() > 0:
        trips += 1
    return trips
