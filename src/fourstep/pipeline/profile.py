"""A few lines on what a study's files hold."""

from collections.abc import Iterator

import pandas as pd

from fourstep.demand.population.ipf import misses
from fourstep.engine import Executor
from fourstep.steps.planning import StudyPlan

_REFINEMENT = r"(\.\d+)?(:.*)?$"  # what enumeration, and the kinds of traveller, add to a segment's name


def data_profile(plan: StudyPlan, executor: Executor) -> Iterator[str]:
    """Yield the lines, from the early steps' results."""
    study = plan.study

    def frame(name: str) -> pd.DataFrame:
        return executor.open(plan.results[f"results/{name}.parquet"]).frame()

    def kept(name: str, what: str) -> str:
        about = executor.open(plan.results[f"results/inputs/{name}.parquet"]).about()
        return f"{about['source']}: kept {len(frame(f'inputs/{name}')):,} of {about['listed']:,} {what}"

    def tally(labels: "pd.Series[str]") -> str:
        return ", ".join(f"{label or 'none'} {count:,}" for label, count in labels.value_counts().items())

    segments = frame("scenarios/base/segments")
    yield (
        f"{study.config.zones.file}: {segments['zone'].nunique():,} zones, with {segments['households'].sum():,.0f} "
        f"households in {segments['segment'].nunique()} segments"
    )
    if (survey := study.config.survey) is not None:
        trips = frame("inputs/trips")
        yield kept("households", "households")
        yield from [kept("persons", "persons")] if survey.persons else []
        yield f"{kept('trips', 'trips')}. Purposes: {tally(trips['purpose'])}. Modes: {tally(trips['mode'])}"
    if study.config.weighting.seed is not None:
        yield kept("seed", "seed households")
    seed = frame("inputs/seed")
    for dimension in (label for label in study.config.household_dimensions if f"{label}_class" in segments):
        classes = segments.groupby(segments["segment"].str.replace(_REFINEMENT, "", regex=True))[f"{dimension}_class"]
        sampled = seed["weight"].groupby(seed["segment"].map(classes.first())).sum() / seed["weight"].sum()
        weighted = segments.groupby(f"{dimension}_class", sort=False)["households"].sum() / segments["households"].sum()
        shares = (f"{label} {share:.0%} ({sampled.get(label, 0):.0%})" for label, share in weighted.items())
        yield f"{dimension}, as weighted (and in the seed): {', '.join(shares)}"
    for label, areas, miss in misses(frame("scenarios/base/control_fit")):
        yield f"control {label}: {areas:,} areas, met to within {miss:.2%}"
