"""Refuse the changes of roads that would not reach the travellers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches

import numpy as np

from fourstep.errors import InputError, listing
from fourstep.expressions import name
from fourstep.locations import CONFIG_FILE
from fourstep.sources.tables import read_table
from fourstep.study.ingredients import skims_with_tolls
from fourstep.study.link_uses import LinkUses
from fourstep.study.mode_paths import is_link_time, link_columns
from fourstep.study.scenarios import Changes, Scenario
from fourstep.study.study import Study
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings
from fourstep.supply.skim_names import DEPARTURE, path_skims_in

NAME_THE_TIME = (
    f"Say which skim is the car's time in {CONFIG_FILE}, as in `roads: {{feedback: {{incremental: true, skims: "
    "{auto_time: time}}}`."
)


def skims_chosen_by(study: Study) -> set[str]:
    """Return the road skims that the base's choices of mode, destination and period depend on."""
    trees = study.travel_trees(study.base)
    for drives in study.drives(study.base).values():
        trees += drives.values()
    used = {skim.skim for skim in path_skims_in(trees)}.union(*(tree.names for tree in trees))
    if DEPARTURE in used:
        used = used.union(*(tree.names for tree in study.trees(study.config.model_files()["period"], study.base)))
    return used & study.paths.skims.keys()


def sees_link_times(study: Study) -> bool:
    """Say whether any skim that travellers choose by is known to be the links' time."""
    return any(is_link_time(study.paths.skims[label]) for label in skims_chosen_by(study))


def _brings_own_skims(scenario: Scenario) -> bool:
    """Say whether a scenario swaps or sets a skim from a file, which may be how it gives its roads' new times."""
    from_files = {label for file in scenario.base.skims.values() for label in file.columns}
    sets_one = any(from_files & layer.set.keys() for layer in scenario.layers)
    return sets_one or scenario.config.skims != scenario.base.skims


def why_congestion_is_unseen(study: Study, scenario: Scenario) -> str | None:
    """Return why a scenario's change in congestion would be missing from its benefit, with the remedy, if it would."""
    roads = study.config.roads
    if roads is None or study.unpriced:  # with no benefits, it still moves the links' volumes
        return None
    if roads.feedback is False:
        return f"{CONFIG_FILE} has `roads.feedback: false`. Leave that out."
    if not sees_link_times(study):
        if _brings_own_skims(scenario):
            return None
        return f"no skim that the models use is known to be the links' time. {NAME_THE_TIME}"
    return None if scenario.has_feedback else "the scenario has `feedback: false`. Leave that out."


class LinkEditCheck:
    """The faults in one entry of the scenario file. `scenarios` are its own, and then those that extend it."""

    def __init__(self, study: Study, network: NetworkSettings, changes: Changes, scenarios: Sequence[Scenario]) -> None:
        self._study = study
        self._network = network
        self._changes = changes
        self._scenarios = scenarios
        self._uses = LinkUses(study.config, network)

    def problems(self) -> Iterator[str]:
        """Yield each fault, after the key that it is in."""
        for number, change in enumerate(self._changes.links, 1):
            faults = [*self._idle_columns(change), *self._lone_time(change), *self._unpaid_toll(change)]
            yield from (f"links, change {number}: {fault}" for fault in faults)
        yield from self._unseen_times()
        if self._network.file in self._changes.files:
            yield from (f"files: {fault}" for fault in self._swapped_delay(self._changes.files[self._network.file]))

    def _edited(self, change: LinkChange) -> set[str]:
        """Return the columns that a change sets. A placebo, which sets one to itself, is meant to do nothing."""
        is_swept = self._scenarios[0].sweep is not None
        return {column.casefold() for column, value in change.set.items() if is_swept or value.expr is not name(column)}

    def _later(self, change: LinkChange) -> list[LinkChange]:
        """Return the changes that follow one, in any of the scenarios."""
        later = []
        for scenario in self._scenarios:
            positions = [position for position, other in enumerate(scenario.links) if other is change]
            later += scenario.links[positions[0] + 1 :] if positions else []
        return later

    def _idle_columns(self, change: LinkChange) -> Iterator[str]:
        uses = self._uses
        later = self._later(change)
        edited = self._edited(change)
        indirect = edited - uses.without_traffic(later)
        unused = indirect - uses.of_delay(later)
        if edited & uses.of_delay() & uses.of_keys("capacity"):  # the lanes then only record what was done
            unused = {column for column in unused if "lane" not in column}
        if unused:
            read = sorted(uses.of_keys("time", "toll") | uses.of_delay() & uses.of_keys("capacity"))
            for column in sorted(unused):
                close = get_close_matches(column, read, n=1, cutoff=0.8)
                remedy = (
                    f'Did you mean "{close[0]}"?' if close else f"Leave it out, or set one such as {listing(read)}."
                )
                yield f"no path or assignment uses the links' {column}, so setting it would change nothing. {remedy}"

        of_delay = indirect & uses.of_delay(later)
        if self._sets("time", change):
            of_delay -= uses.of_keys("free_time")
        subjects = [*sorted(of_delay), *(["a marginal price"] if change.price else [])]
        if subjects and (cause := self._why_unseen(change)):
            yield f"{listing(subjects)} acts only through congestion, but {cause}"

    def _why_unseen(self, change: LinkChange) -> str | None:
        roads = self._study.config.roads
        if roads and change.periods and roads.periods.keys().isdisjoint(change.periods):
            return f"{listing(change.periods)} is not assigned. Add it to roads.periods."
        return why_congestion_is_unseen(self._study, self._scenarios[0])

    def _sets(self, key: str, change: LinkChange) -> bool:
        """Say whether the entry changes one of the network's keys on the same links as `change`."""
        alike = [other for other in self._changes.links if other.where == change.where]
        return any(self._edited(other) & self._uses.of_keys(key) for other in alike)

    def _lone_time(self, change: LinkChange) -> Iterator[str]:
        """Refuse a change of only one of the two times, where some period has the other."""
        config = self._study.config
        network = self._network
        if not (config.roads and config.time_of_day and network.free_time):
            return
        edited = self._edited(change)
        periods = set(change.periods or config.time_of_day.periods)
        assigned = periods & config.roads.periods.keys()
        stated = periods - assigned if config.feedback else periods
        remedy = f"Set both `{network.time or 'time'}` and `{network.free_time}`."
        if assigned and edited & self._uses.of_keys("time") and not self._sets("free_time", change):
            yield f"it sets the links' `time`, but {listing(sorted(assigned))} is assigned on `free_time`. {remedy}"
        if stated and edited & self._uses.of_keys("free_time") and not self._sets("time", change):
            yield f"it sets the links' `free_time`, but travellers in {listing(sorted(stated))} see `time`. {remedy}"

    def _unpaid_toll(self, change: LinkChange) -> Iterator[str]:
        study = self._study
        toll_columns = link_columns(self._network.toll or "toll")
        if study.unpriced or not (change.price or toll_columns & (self._edited(change) | change.nonzero_columns)):
            return
        classes = study.config.roads.every_class if study.config.roads else {}
        cars = [classes.get(study.paths.class_of(mode) or "") for mode in study.paths.driven]
        if all(car and not car.toll_factor for car in cars):
            return
        if skims_chosen_by(study).isdisjoint(skims_with_tolls(study.config)):
            yield (
                "no model uses a skim of the links' toll, so no traveller would pay it. Add `toll: toll` to "
                "network.skims, and `toll` to the car's cost in the mode model."
            )

    def _unseen_times(self) -> Iterator[str]:
        """Refuse new, closed, faster or slower roads where the car's time comes from a file that stays as it is."""
        study = self._study
        of_time = self._uses.of_keys("time", "free_time")
        edits_times = any(
            change.add or change.close or self._edited(change) & of_time for change in self._changes.links
        )
        if not (edits_times or self._network.file in self._changes.files) or study.unpriced or not study.config.skims:
            return
        if not (sees_link_times(study) or any(map(_brings_own_skims, self._scenarios))):
            remedy = (
                NAME_THE_TIME if study.config.roads else "Put the car's time in network.skims, as `auto_time: time`."
            )
            yield (
                f"{'links' if edits_times else 'files'}: no skim that the models use is known to be the links' time, "
                f"so nobody would see the roads change. {remedy} Or swap the file of skims too."
            )

    def _swapped_delay(self, file: str) -> Iterator[str]:
        """Refuse another network whose links have other capacities, as a `set` of them would be."""
        cause = why_congestion_is_unseen(self._study, self._scenarios[0])
        if cause is None:
            return
        uses = self._uses
        changed = []
        with suppress(InputError):  # the step that reads the network says what is wrong with it
            old = read_table(self._network.file)
            new = read_table(file)
            for column in sorted(uses.of_delay() - uses.without_traffic() - uses.of_keys("free_time")):
                can_compare = len(old) == len(new) and old.find(column) and new.find(column)
                if can_compare and not np.array_equal(old.labels(column), new.labels(column)):
                    changed.append(column)
        if changed:
            yield f"{file} changes {listing(changed)}, which acts only through congestion, but {cause}"
