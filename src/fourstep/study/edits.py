"""A scenario's changes taken one at a time, and which of them change transport.

The others are called land use here, though they take in all that decides who travels and what they like: households,
jobs, stations' counts, special generators, fixed tables of vehicles and the models' parameters.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from fourstep.choice.models.base import Model
from fourstep.choice.models.destination import Destination
from fourstep.expressions import names_in
from fourstep.fields import files_of
from fourstep.schema import formulas
from fourstep.study.config import Config
from fourstep.study.ingredients import with_ingredients
from fourstep.study.scenarios import Changes, Scenario
from fourstep.zones.pairs import zone_uses

_LISTS = ("links", "transit", "credit")
_TABLES = ("set", "files", "controls", "parameters", "modes", "stations", "special_generators")


class Edit(NamedTuple):
    """One change. `key` is the scenario file's, such as "set". `subject` is its variable or file, or "" in a list."""

    key: str
    subject: str
    value: object

    def __str__(self) -> str:
        return f"{self.key}.{self.subject}" if self.subject else self.key


def edits_of(*layers: Changes) -> list[Edit]:
    """Return the edits of some entries of the scenario file, in order."""
    edits = []
    for layer in layers:
        for key in _TABLES:
            edits += [Edit(key, subject, value) for subject, value in getattr(layer, key).items()]
        for key in _LISTS:
            edits += [Edit(key, "", value) for value in getattr(layer, key)]
    return edits


def without(layer: Changes, dropped: Collection[Edit]) -> Changes:
    """Return an entry less some edits."""
    kept = [edit for edit in edits_of(layer) if edit not in dropped]
    tables = {key: {edit.subject: edit.value for edit in kept if edit.key == key} for key in _TABLES}
    lists = {key: [edit.value for edit in kept if edit.key == key] for key in _LISTS}
    return layer.model_copy(update={**tables, **lists})


def differences(one: Iterable[Edit], other: Iterable[Edit]) -> list[str]:
    """Name what two series of edits change in different ways. Order matters only among edits of the same thing."""
    values: dict[str, tuple[list[object], list[object]]] = {}
    for side, edits in enumerate((one, other)):
        for edit in edits:
            values.setdefault(str(edit), ([], []))[side].append(edit.value)
    return [subject for subject, (first, second) in values.items() if first != second]


def changed_between(one: Sequence[Changes], other: Sequence[Changes]) -> list[str]:
    """Name what two scenarios' layers change in different ways, such as "links" or "set.toll"."""
    return differences(edits_of(*one), edits_of(*other))


class EditKinds:
    """Tells a study's changes of transport from its changes of land use. `models` are as written, by file."""

    def __init__(self, config: Config, models: Mapping[str, Model], entries: Iterable[Changes]) -> None:
        self._config = config
        self._models = models
        self._entries = list(entries)
        self._pair_names = config.pair_names

    def is_transport(self, edit: Edit) -> bool:
        """Say whether an edit changes the roads, transit, the modes, or the time or price of a trip."""
        if edit.key == "set":
            return edit.subject in self._pair_names or edit.subject.casefold() in self._zone_prices
        if edit.key == "files":
            return edit.subject in self._transport_files
        return edit.key in (*_LISTS, "modes")

    def transport(self, *layers: Changes) -> list[Edit]:
        """Return some entries' changes of transport."""
        return [edit for edit in edits_of(*layers) if self.is_transport(edit)]

    def land_use(self, *layers: Changes) -> list[Edit]:
        """Return all of some entries' other changes."""
        return [edit for edit in edits_of(*layers) if not self.is_transport(edit)]

    def other_land_use(self, scenario: Scenario, reference: Scenario) -> list[str]:
        """Name the edits of land use in which two scenarios differ."""
        return differences(self.land_use(*scenario.layers), self.land_use(*reference.layers))

    def may_be_background(self, edit: Edit) -> bool:
        """Say whether an edit of transport sets a variable that is no skim, as a future year's price of fuel does."""
        return edit.key == "set" and edit.subject not in self._config.skim_names

    @cached_property
    def _transport_files(self) -> set[str]:
        config = self._config
        feeds = config.transit.feeds if config.transit else []
        return {*files_of([config.network, config.skims]), *(feed.file for feed in feeds)}

    @cached_property
    def _zone_prices(self) -> set[str]:
        """The zone variables, such as the cost of parking, that describe a trip and count no people or jobs."""
        config = self._config
        files = config.model_files()
        new_modes = [entry.modes for entry in self._entries]
        trip_settings = [config.variables, config.revenue, config.park_and_ride, new_modes]
        of_trips = [formula.expr for _, formula in formulas(trip_settings)]
        for file in (*files["mode"], *files["period"]):
            of_trips += self._models[file].behavioural_trees

        destinations = [model for model in self._models.values() if isinstance(model, Destination)]
        sizes = [size for model in destinations for size in model.sizes()]
        trip_ends = formulas([config.attractions, config.trucks, config.externals, config.special_generators])
        counted = [config.zones.households, *zone_uses(sizes), *names_in(formula.expr for _, formula in trip_ends)]
        return self._with_ingredients(zone_uses(of_trips)) - self._with_ingredients(counted)

    def _with_ingredients(self, variables: Iterable[str]) -> set[str]:
        """Return some zone variables and all that they are derived from, in lower case."""
        uses = {
            label.casefold(): set(map(str.casefold, formula.expr.names))
            for label, formula in self._config.zones.variables.items()
        }
        return with_ingredients(map(str.casefold, variables), uses)
