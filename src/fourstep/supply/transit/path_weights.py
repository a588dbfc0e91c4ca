"""The weights by which paths are found, beside those of the mode models. All are in minutes on a bus."""

from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from fourstep.expressions import Expr
from fourstep.supply.transit.parts import disutility, stated_weights
from fourstep.supply.transit.settings import TransitPathSettings

# For each part, (slack, ratio). Two weights are far apart if, with the slack added to both, they differ by that ratio.
_TOLERANCES = {"wait": (0, 1.5), "walk": (0, 1.5), "boardings": (3, 1.5), "fare": (0.5, 2.5)}


def path_weights(settings: TransitPathSettings) -> dict[str, float]:
    """Return path finding's weights of waiting, walking, a boarding and a dollar of fare."""
    return {part: weight / settings.weights.bus for part, weight in stated_weights(settings).items()}


def model_weights(by_skim: Mapping[str, float], skims: Mapping[str, Expr]) -> dict[str, float]:
    """Return the same of a utility, from the disutility of each of its `skims`. One that ignores time has none."""
    of_a_minute = disutility("in_vehicle", by_skim, skims)
    return {part: disutility(part, by_skim, skims) / of_a_minute for part in _TOLERANCES} if of_a_minute > 0 else {}


def far_from_paths(weights: Mapping[str, float], settings: TransitPathSettings) -> dict[str, float]:
    """Return those of some weights that are far from path finding's."""
    of_paths = path_weights(settings)
    far = {}
    for part, weight in weights.items():
        slack, ratio = _TOLERANCES[part]
        if max(weight, of_paths[part]) + slack > ratio * (min(weight, of_paths[part]) + slack):
            far[part] = weight
    return far


def unstated_parts(settings: TransitPathSettings, used: Collection[str]) -> list[str]:
    """Return the parts whose weights the settings leave to the models, which have `used` some parts of a trip.

    A weight that is in one of their skims must stay, or that skim would mean something else.
    """
    if not used or "cost" in used:
        return []
    unstated = ["fare"] if settings.value_of_time is None and "fare" in used else []
    if "minutes" not in used:
        unstated += [part for part in ("wait", "walk") if part not in settings.weights.model_fields_set]
        unstated += [] if "boarding_penalty" in settings.model_fields_set else ["boardings"]
    return unstated


def weighted_as_models(
    settings: TransitPathSettings, parts: Collection[str], by_model: Sequence[Mapping[str, float]]
) -> TransitPathSettings:
    """Return the settings with the models' mean weight for each of some `parts` whose default is far from that.

    Otherwise riders could be sent by a new line that they think the worse, and it would count as a loss.
    """
    known = [weights for weights in by_model if weights]
    means = {part: fmean(weights[part] for weights in known) for part in parts if known}
    far = far_from_paths({part: mean for part, mean in means.items() if mean >= 0}, settings)
    minutes = {part: weight * settings.weights.bus for part, weight in far.items()}
    update: dict[str, object] = {}
    if "fare" in minutes:
        update["value_of_time"] = 60 / minutes.pop("fare")
    if "boardings" in minutes:
        update["boarding_penalty"] = minutes.pop("boardings")
    return settings.model_copy(update={**update, "weights": settings.weights.model_copy(update=minutes)})
