"""What a scenario is worth to households, in dollars a day."""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.homes import QUANTILES, Homes, spread_over
from fourstep.demand.summary import BENEFITS, DOLLARS
from fourstep.demand.welfare import compare, logsum_gain
from fourstep.errors import listing
from fourstep.steps.forecast.chain import stored_prices
from fourstep.steps.households.generation import Generation
from fourstep.steps.households.homes import stored_access, stored_free
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.rows import by_zone, from_rows
from fourstep.steps.travel.accessibility import logsum_region
from fourstep.steps.travel.models import upper_model
from fourstep.steps.travel.tastes import Unpriced, utility_per_dollar
from fourstep.study.study import model_name

_QUARTILES = ["measure", "dimension", "class", "households", "mean", *QUANTILES]


def measure_benefits(job: Job) -> None:
    try:
        worth = {purpose: utility_per_dollar(job.base, purpose) for purpose in job.study.config.purposes}
    except Unpriced as error:
        job.notes.append(f"No benefits are measured. {error}")
        table, quartiles = (
            by_zone(job, {"": dict.fromkeys(BENEFITS, np.zeros(1))})[:0],
            pd.DataFrame(columns=_QUARTILES),
        )
    else:
        table, quartiles = _measured(job, {p: gain / worth[p] for p, gain in _gains(job).items()})
    job.write("benefits", table, units=dict.fromkeys(BENEFITS, DOLLARS))
    job.write("benefit_quartiles", quartiles, units=dict.fromkeys(["mean", *QUANTILES], f"{DOLLARS} a household"))


def _gains(job: Job) -> dict[str, FloatArray]:
    """Return the utility that a trip gains, as (side, method, zones, segments), by the traveller's home.

    The sides are the base's trips and the scenario's. The methods are the logsum and the rule of half.
    """
    config, sides, shape = job.study.config, (job.base, job), (len(job.zones.ids), len(job.seed.segments))
    if not job.scenario.layers:
        return dict.fromkeys(config.purposes, np.zeros((2, 2, *shape)))
    regions, prices = [logsum_region(side) for side in sides], [stored_prices(side) for side in sides]
    logsums = [from_rows(side, "accessibility")["logsum"] for side in sides]
    generated = [from_rows(side, "productions")["generated"] for side in sides]
    gains: dict[str, FloatArray] = {}

    def measure(purpose: str, fields: FloatArray) -> FloatArray:
        models = [upper_model(side, purpose).priced(own.get(purpose)) for side, own in zip(sides, prices, strict=True)]
        half, carried = compare(list(zip(regions, models, strict=True)), fields)
        before, after = (logsum[purpose] for logsum in logsums)
        gains[purpose] = np.stack([np.broadcast_to(logsum_gain(before, after), half.shape), half], axis=1)
        if (cut := (np.isfinite(before) != np.isfinite(after)).any(axis=1)).any():
            job.notes.append(
                f"{job.scenario.name}: benefits leave out the {purpose} trips of zone {listing(job.zones.ids[cut])}, "
                "which are stranded in only one of the base and the scenario."
            )
        return carried

    away = [label for label, purpose in config.purposes.items() if not purpose.home_based]
    for purpose in away:
        measure(purpose, np.zeros((2, 0, *shape)))
    # These gains arise where home-based trips end, and are brought home along them.
    fields = np.concatenate([np.zeros((2, 0, *shape)), *(gains[purpose] for purpose in away)], axis=1)
    total, weight = np.zeros_like(fields), np.zeros((2, 1, *shape))
    for purpose in (label for label in config.purposes if label not in away):
        trips = np.array([side[purpose] for side in generated])[:, None]
        total, weight = total + trips * measure(purpose, fields), weight + trips
    brought = np.divide(total, weight, out=fields, where=weight > 0)
    gains |= {purpose: brought[:, 2 * i : 2 * i + 2] for i, purpose in enumerate(away)}
    # Where one side has no households, the other's ends stand in.
    for purpose in away:
        gains[purpose] = np.where((weight == 0) & (weight[::-1] > 0), gains[purpose][::-1], gains[purpose])
    return {purpose: gains[purpose] for purpose in config.purposes}


def _measured(job: Job, gains: dict[str, FloatArray]) -> tuple[pd.DataFrame, pd.DataFrame]:
    config, sides = job.study.config, (job.base, job)
    generated = [from_rows(side, "productions")["generated"] for side in sides]
    chosen = {purpose: int(purpose in config.attractions) for purpose in gains}  # shadow prices are no welfare
    columns = {}
    for p, gain in gains.items():
        both = (generated[0][p] * gain[0] + generated[1][p] * gain[1]) / 2
        columns[p] = {"benefit": both[chosen[p]], "benefit_logsum": both[0], "benefit_rule_of_half": both[1]}

    after = Generation(job, stored_access(job), stored_free(job))
    homes, known = after.homes, (stored_access(job.base), stored_free(job.base))
    before = Generation(job.base, *known, homes)
    credit = _returned(job) / homes.households.sum()
    each = {"benefit": np.full(len(homes.zone), credit)}
    for p, gain in gains.items() if job.scenario.layers else ():
        for side, generation in enumerate((before, after)):
            each["benefit"] += generation.rates(p) * gain[side, chosen[p]][homes.zone, homes.segment] / 2
    columns[""] = dict.fromkeys(["benefit", "credit"], homes.total(credit))
    if config.generation.method == "roy":
        falls = {p: gain[:, chosen[p]].mean(axis=0) for p, gain in gains.items()}
        each["equivalent_variation"] = before.equivalent_variation(falls)
        residents = Generation(job.base, *known)
        totals = homes.total(each["equivalent_variation"]), residents.homes.total(residents.equivalent_variation(falls))
        columns[""]["benefit_equivalent_variation"] = (totals[0] + totals[1]) / 2
    if changed := [f for f in job.study.models if job.scenario.parameter_edits(model_name(f))]:
        job.notes.append(
            f"{job.scenario.name}: it changes parameters of {listing(changed)}. Benefits count what that does to "
            "utility, at the base's worth of a dollar."
        )
    table = by_zone(job, columns)
    table["purpose"] = table["purpose"].where(table["purpose"] != "")
    return table.reindex(columns=["zone", "purpose", "segment", *BENEFITS]), quartiles_by_class(job, homes, each)


def _returned(job: Job) -> float:
    columns = [f"revenue_{kind}" for kind in job.scenario.credit]
    return float(job.frame("totals")[columns].to_numpy().sum() - job.base.frame("totals")[columns].to_numpy().sum())


def quartiles_by_class(job: Job, homes: Homes, measures: dict[str, FloatArray]) -> pd.DataFrame:
    """Describe amounts over all households, and over each class of each dimension. NaN leaves a household out."""
    groups: dict[tuple[str | None, str | None], np.ndarray] = {(None, None): np.ones(len(homes.zone), bool)}
    for dimension, classes in job.study.config.segments.items() if job.method != "naive" else ():
        own = job.groups([dimension])[job.seed.examples]
        groups |= {(dimension, label): (own == label)[homes.segment] for label in classes}
    rows = [
        (measure, *key, *spread_over(values[inside], homes.households[inside]).values())
        for measure, values in measures.items()
        for key, members in groups.items()
        if (inside := members & ~np.isnan(values)).any()
    ]
    return pd.DataFrame(rows, columns=_QUARTILES).astype({"dimension": "str", "class": "str"})
