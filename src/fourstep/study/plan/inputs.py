"""The jobs that read the user's files."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from fourstep.errors import InputError, listing, located
from fourstep.expressions import Expr, names_in
from fourstep.study.config import NETWORK
from fourstep.study.fields import files_of
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.study import Study
from fourstep.study.tasks import Ledger, digest
from fourstep.study.zones import ID, read_zones, zone_uses
from fourstep.table import Table

Paths = dict[str, str]


def under(folder: str, *names: str) -> Paths:
    return {label: f"results/{folder}{label}.parquet" for label in names}


class Needs:
    """The inputs and settings of one job, gathered piece by piece."""

    def __init__(self, **inputs: str) -> None:
        self.inputs = inputs
        self.settings: list[object] = []
        self.files: list[str] = []

    def include(self, other: "Needs", prefix: str = "") -> None:
        for key, path in other.inputs.items():  # a scenario's own zones win over the base's, whoever asks for them
            if not (key == "zones" and prefix + key in self.inputs and path.endswith(f"/{BASE}/zones.parquet")):
                self.inputs[prefix + key] = path
        self.settings.append(other.settings)
        self.files += other.files

    def equals(self, other: "Needs") -> bool:
        return (self.inputs, self.files) == (other.inputs, other.files) and digest(self.settings) == digest(
            other.settings
        )


class InputPlan:
    def __init__(self, study: Study) -> None:
        self.study, self.config, self.base = study, study.config, study.base
        self._ledger = Ledger()
        self._fed: dict[str, Paths] = {}  # by scenario, the results of the feedback whose skims it has
        self._zone_table = cache(self._read_zones)
        self._base_zones = self._zones(self.base)
        self._people()
        for source in self.config.skim_sources:  # even one that no model uses is read, and so checked
            self._skims(self.base, source)
        for table in self.config.trip_files:
            self._trip_table(self.base, table)

    @property
    def zone_count(self) -> int:
        return len(self._zone_table(self.base.name))

    def _add(self, rule: str, outputs: Paths, needs: Needs, files: Iterable[str] = (), **wildcards: str) -> Paths:
        return self._ledger.add(rule, wildcards, outputs, needs.settings, needs.inputs, [*needs.files, *files])

    def _simple(self, rule: str, outputs: Paths, settings: list[Any], inputs: Paths, **wildcards: str) -> Paths:
        return self._ledger.add(rule, wildcards, outputs, settings, inputs, files_of(settings))

    def _zones(self, scenario: Scenario) -> str:
        zones = scenario.config.zones
        outputs = under(f"inputs/{scenario.name}/", "zones")
        settings, files = [zones.file, zones.sheet, zones.id, zones.join], [zones.file, *files_of(zones.join)]
        return self._ledger.add("read_zones", {"scenario": scenario.name}, outputs, settings, files=files)["zones"]

    def _read_zones(self, scenario: str) -> Table:
        table = read_zones(self.study.scenarios[scenario].config.zones, [])
        base = table if scenario == self.base.name else self._zone_table(self.base.name)
        if not np.array_equal(table.labels(ID), base.labels(ID)):
            raise InputError(
                f"{table.source}: a scenario must have the same zones as {base.source}. These are in only one: "
                f"{listing(np.setxor1d(table.labels(ID), base.labels(ID)))}"
            )
        return table

    def _use_zones(self, needs: Needs, scenario: Scenario, variables: Iterable[Expr | str]) -> None:
        """A scenario's own zone file is an input only where a column that the job reads differs."""
        exprs = [scenario.zone_expr(variable) for variable in variables]
        needs.settings.append(exprs)
        needs.inputs.setdefault("zones", self._base_zones)
        if scenario.layers and self._zones(scenario) != self._base_zones:
            ours, base = self._zone_table(scenario.name), self._zone_table(self.base.name)
            for column in names_in(exprs):
                if not (ours.find(column) and base.find(column)) or (ours.labels(column) != base.labels(column)).any():
                    needs.inputs["zones"] = self._zones(scenario)

    def _use_pairs(self, needs: Needs, scenario: Scenario, exprs: list[Expr]) -> None:
        needs.settings.append(exprs)
        self._use_zones(needs, scenario, zone_uses(exprs))
        for source, skims in self.config.skim_sources.items():
            if any(expr.names.intersection(skims) for expr in exprs):
                needs.inputs[f"skims_{source}"] = self._skims(scenario, source)
        feedback, fed = self.config.roads.feedback if self.config.roads else None, self._fed.get(scenario.name)
        if feedback and fed and any(expr.names.intersection(feedback.skims) for expr in exprs):
            needs.inputs["congested_skims"] = fed["congested_skims"]

    def _network(self, scenario: Scenario, for_skims: bool = False) -> Needs:
        network, needs = scenario.config.network, Needs()
        assert network is not None
        changes = scenario.links
        if for_skims:
            network, changes = network.for_skims(), [c for c in changes if c.add or c.set or c.close]
        needs.settings += [network, changes]
        needs.files += [network.file, *files_of([network.turn_bans, network.geometry])]
        self._use_zones(needs, scenario, [network.centroid or ID])
        return needs

    def _skims(self, scenario: Scenario, source: str) -> str:
        scenario = scenario if scenario.layers else self.base
        if source == NETWORK:
            outputs, needs = under(f"inputs/{scenario.name}/", "network_skims"), self._network(scenario, for_skims=True)
            return self._add("skim_network", outputs, needs, scenario=scenario.name)["network_skims"]
        outputs = {"skims": f"results/inputs/{scenario.name}/skims/{source}.parquet"}
        settings, zones = [scenario.config.skims[source]], {"zones": self._base_zones}
        return self._simple("read_skims", outputs, settings, zones, scenario=scenario.name, source=source)["skims"]

    def _people(self) -> None:
        config, zones = self.config, {"zones": self._base_zones}
        self._geometry = {}
        if config.zones.geometry:
            self._geometry = self._simple("read_geometry", under("inputs/", "geometry"), [config.zones.geometry], zones)
        rules = [
            {m: mode.when for m, mode in config.modes.items()},
            {p: (x.when, x.home_based) for p, x in config.purposes.items()},
        ]
        outputs = under("inputs/", "households", "persons", "trips")
        self._survey, self._trips = {}, {}
        if config.survey is not None:
            self._survey = self._simple("read_survey", outputs, [config.survey, rules, config.segments], zones)
            self._trips = {key: self._survey[key] for key in ("households", "trips")}
        classes = [
            [c.total and c.total.of, [x.when for x in (c.categories or {}).values()], self.study.counted(label)]
            for label, c in config.weighting.controls.items()
        ]
        settings = [config.weighting.seed, config.segments, classes]
        inputs = {key: path for key, path in self._trips.items() if key == "households"}
        self._seed = self._simple("build_seed", under("inputs/", "seed"), settings, inputs)["seed"]

    def _controls(self, scenario: Scenario) -> Paths:
        controls, needs = scenario.config.weighting.counted, Needs()
        needs.settings += [controls, [scenario.control_edits(label) for label in controls]]
        variables: list[Expr | str] = [
            self.config.zones.households,
            *(c.zones for c in controls.values() if c.zones),
        ]
        for control in (control for control in controls.values() if control.file is None):
            fields = [*control.counts.values(), control.total and control.total.per]
            variables += [self._zone_field(field) for field in fields if field]
        self._use_zones(needs, scenario, variables)
        needs.settings.append([self.base.zone_expr(variable) for variable in variables])
        if any(control.geometry for control in controls.values()):
            needs.inputs |= self._geometry
        outputs = under(f"inputs/{scenario.name}/", "controls", "crosswalk")
        return self._add("read_controls", outputs, needs, files_of(controls), scenario=scenario.name)

    def _zone_field(self, field: str) -> Expr:
        table = self._zone_table(self.base.name)
        with located(table.source):
            return table.expression(field)

    def _trip_table(self, scenario: Scenario, table: str) -> str:
        outputs = {"table": f"results/inputs/{scenario.name}/tables/{table}.parquet"}
        settings, zones = [scenario.config.trip_files[table]], {"zones": self._base_zones}
        return self._simple("read_trip_table", outputs, settings, zones, scenario=scenario.name, table=table)["table"]
