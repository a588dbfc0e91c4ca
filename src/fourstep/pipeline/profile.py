"""A few lines on what a study's files hold."""

from collections.abc import Iterator

import pandas as pd

from fourstep.demand.population.ipf import misses
from fourstep.engine import Executor
from fourstep.steps.planning import StudyPlan

_REFINEMENT = r"(\.\d+)?(:.*)?$"  # what enumeration, and the kinds of traveller, add to a segment's name


def data_profile(plan: StudyPlan, executor: Executor) -> Iterator[str]:
    """Yield the lines, from the early steps' results."""
    config = plan.study.config

    def frame(name: str) -> pd.DataFrame:
        return executor.open(plan.results[f"results/{name}.parquet"]).frame()

    def records_kept(name: str, records: str) -> str:
        about = executor.open(plan.results[f"results/inputs/{name}.parquet"]).about()
        return f"{about['source']}: kept {len(frame(f'inputs/{name}')):,} of {about['listed']:,} {records}"

    segments = frame("scenarios/base/segments")
    yield (
        f"{config.zones.file}: {segments['zone'].nunique():,} zones, with {segments['households'].sum():,.0f} "
        f"households in {segments['segment'].nunique()} segments"
    )
    if config.survey is not None:
        yield records_kept("households", "households")
        if config.survey.persons:
            yield records_kept("persons", "persons")
        trips = frame("inputs/trips")
        yield f"{records_kept('trips', 'trips')}. Purposes: {_tally(trips['purpose'])}. Modes: {_tally(trips['mode'])}"
    if config.weighting.seed is not None:
        yield records_kept("seed", "seed households")
    seed = frame("inputs/seed")
    for dimension in config.household_dimensions:
        if f"{dimension}_class" in segments:
            yield _class_shares(dimension, segments, seed)
    for label, areas, miss in misses(frame("scenarios/base/control_fit")):
        yield f"control {label}: {areas:,} areas, met to within {miss:.2%}"


def _tally(labels: "pd.Series[str]") -> str:
    return ", ".join(f"{label or 'none'} {count:,}" for label, count in labels.value_counts().items())


def _class_shares(dimension: str, segments: pd.DataFrame, seed: pd.DataFrame) -> str:
    """Return a line with each class's share of the households, as weighted and in the seed."""
    column = f"{dimension}_class"
    seed_segments = segments["segment"].str.replace(_REFINEMENT, "", regex=True)
    class_of_segment = segments.groupby(seed_segments)[column].first()
    sampled = seed["weight"].groupby(seed["segment"].map(class_of_segment)).sum() / seed["weight"].sum()
    weighted = segments.groupby(column, sort=False)["households"].sum() / segments["households"].sum()
    shares = (f"{label} {share:.0%} ({sampled.get(label, 0):.0%})" for label, share in weighted.items())
    return f"{dimension}, as weighted (and in the seed): {', '.join(shares)}"
