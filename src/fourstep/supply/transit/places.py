"""Where transit crowds: wherever the places in its vehicles are given, unless the settings turn crowding off."""

from collections.abc import Iterable

from fourstep.sources.transit.line_tables import has_capacities
from fourstep.supply.transit.settings import CrowdingSettings, TransitChange, TransitPathSettings


def crowding_of(settings: TransitPathSettings, changes: Iterable[TransitChange] = ()) -> CrowdingSettings | None:
    """Return the crowding that applies after some changes, or None if there is none."""
    if settings.crowding is not None:
        return settings.crowding if settings.crowding.alpha else None
    is_stated = settings.capacity or any(change.gives_places for change in changes)
    return CrowdingSettings() if is_stated or any(has_capacities(feed.file) for feed in settings.feeds) else None
