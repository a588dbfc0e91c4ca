"""Rates that compound over the years, and years that must be mistakes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fourstep.appraisal.settings import Appraisal, Project
from fourstep.arrays import FloatArray

# How far a year may lie from a project's opening, in years. These are wide, as they are only to catch slips of the pen.
_LONGEST_BUILDING = 30
_LONGEST_FORECAST = 40
_LONGEST_WINDING_UP = 10  # after the last year of use
_OLDEST_BASE = 60
_FARTHEST_RATE = 150


def compounded(rates: Mapping[int, float], start: int, years: Sequence[int]) -> FloatArray:
    """Return what 1 in the year `start` has grown to in each of some `years`, which may be earlier.

    Each of the `rates` holds from its year on, and the first also before. A year's rate leads to it from the last.
    """
    span = np.arange(min(start, *years), max(start, *years) + 1)
    changes = sorted(rates)
    in_force = np.maximum(np.searchsorted(changes, span, side="right") - 1, 0)
    growth = np.cumsum(np.log1p([rates[year] for year in changes])[in_force])
    return np.asarray(np.exp(growth[np.asarray(years) - span[0]] - growth[start - span[0]]))


def stray_years(settings: Appraisal) -> Iterator[str]:
    """Yield a message, which starts with its key, for each year that is far from the others."""
    openings = {label: project.in_use[0] for label, project in settings.projects.items()}
    for label, project in settings.projects.items():
        for key, years, allowed in _dated_settings(settings, label, project):
            for year in years:
                if year not in allowed:
                    yield (
                        f"{key}: the year {year} is far from {openings[label]}, when {label} opens. Correct one of "
                        f"them: with that opening, it should be from {max(allowed[0], 0)} to {allowed[-1]}."
                    )
        for name, asset in project.assets.items():
            if project.in_use[-1] < max(asset.costs) <= _last_plausible(project):
                yield (
                    f"projects.{label}.assets.{name}.costs: it is bought in {max(asset.costs)}, after the last year "
                    f"of use, {project.in_use[-1]}."
                )
    if openings and max(openings.values()) - min(openings.values()) > _FARTHEST_RATE:
        first, *_, last = sorted(openings, key=openings.__getitem__)
        yield f"projects: {first} opens in {openings[first]}, and {last} in {openings[last]}. Correct one of them."


def _last_plausible(project: Project) -> int:
    return max(project.in_use[-1] + _LONGEST_WINDING_UP, project.in_use[0] + _LONGEST_FORECAST)


def _dated_settings(settings: Appraisal, label: str, project: Project) -> Iterator[tuple[str, list[int], range]]:
    """Yield each key that gives a project years, with those years and the range that they should be in."""
    opens = project.in_use[0]
    end = _last_plausible(project) + 1
    own = {"years": list(project.years), "costs": list(project.costs), "construction": list(project.construction)}
    own |= {f"assets.{name}.costs": list(asset.costs) for name, asset in project.assets.items()}
    for key, years in own.items():
        yield f"projects.{label}.{key}", years, range(opens - _LONGEST_BUILDING, end)
    for key, year in (("base_year", settings.base_year), ("model_year", settings.model_year)):
        if year is not None:
            yield key, [year], range(opens - _OLDEST_BASE, end)
    schedules = {"discount_rate": settings.discount_rate, "value_of_time_growth": settings.value_of_time_growth}
    for key, rates in schedules.items():
        if rates and len(rates) > 1:
            yield key, list(rates), range(opens - _FARTHEST_RATE, max(end, opens + _FARTHEST_RATE))
