"""Which jobs a study needs, and exactly what each depends on.

A job's settings are its expressions as the scenario leaves them. A scenario that does not touch
them gives the same fingerprint, and so reuses the job.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from fourstep.errors import InputError, listing, located
from fourstep.expressions import Expr
from fourstep.fitting import TABLES
from fourstep.models.joint import JOINT
from fourstep.study.config import NETWORK
from fourstep.study.fields import files_of
from fourstep.study.idle import idle_edits
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study, model_name
from fourstep.study.tasks import Ledger, Task
from fourstep.study.zones import ID, read_zones, zone_uses
from fourstep.table import Table

Paths = dict[str, str]
ESTIMATES = TABLES
FORECASTS = ("productions", "totals", "trip_counts", "lengths")


def _under(folder: str, *names: str) -> Paths:
    return {label: f"results/{folder}{label}.parquet" for label in names}


class Needs:
    """The inputs and settings of one job, gathered piece by piece."""

    def __init__(self, **inputs: str) -> None:
        self.inputs = inputs
        self.settings: list[object] = []


class Plan:
    def __init__(self, study: Study, inputs_only: bool = False) -> None:
        self.study, self.config, self.base = study, study.config, study.base
        self._ledger = Ledger()
        self._zone_table = cache(self._read_zones)
        self._coefficients: Paths = {}
        self.tasks, self.links = self._ledger.tasks, self._ledger.links
        self._base_zones = self._zones(self.base)
        self._people()
        for source in self.config.skim_sources:  # even one that no model uses is read, and so checked
            self._skims(self.base, source)
        if not inputs_only:
            self._models_and_scenarios()
        self._by_key = {(task.rule, *sorted(task.wildcards.items())): task for task in self.tasks}

    def _models_and_scenarios(self) -> None:
        self._estimate_jointly()
        self._estimate("mode")
        logsums = {purpose: self._logsums(self.base, purpose) for purpose in self.config.purposes}
        self._estimate("destination", logsums)
        self._prices = self._free_logsums() if self.config.generation.roy else {}
        self._access = self._accessibility(self.base)
        for role in ("sheffi", "counts", "roy"):
            self._estimate(role)
        self._summary({label: self._forecast(scenario) for label, scenario in self.study.scenarios.items()})

    def task(self, rule: str, wildcards: Mapping[str, str]) -> Task | None:
        return self._by_key.get((rule, *sorted(wildcards.items())))

    @property
    def zone_count(self) -> int:
        return len(self._zone_table(self.base.name))

    def targets(self) -> list[str]:
        return [*(path for task in self.tasks for path in task.outputs.values()), *self.links]

    def _add(self, rule: str, outputs: Paths, needs: Needs, files: Iterable[str] = (), **wildcards: str) -> Paths:
        return self._ledger.add(rule, wildcards, outputs, needs.settings, needs.inputs, files)

    def _simple(self, rule: str, outputs: Paths, settings: list[Any], inputs: Paths, **wildcards: str) -> Paths:
        return self._ledger.add(rule, wildcards, outputs, settings, inputs, files_of(settings))

    # Inputs.

    def _zones(self, scenario: Scenario) -> str:
        zones = scenario.config.zones
        outputs = _under(f"inputs/{scenario.name}/", "zones")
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
        if self._zones(scenario) != self._base_zones:
            ours, base = self._zone_table(scenario.name), self._zone_table(self.base.name)
            for column in set[str]().union(*(expr.names for expr in exprs)):
                if not (ours.find(column) and base.find(column)) or (ours.labels(column) != base.labels(column)).any():
                    needs.inputs["zones"] = self._zones(scenario)

    def _use_pairs(self, needs: Needs, scenario: Scenario, exprs: list[Expr]) -> None:
        needs.settings.append(exprs)
        self._use_zones(needs, scenario, zone_uses(exprs))
        for source, skims in self.config.skim_sources.items():
            if any(expr.names.intersection(skims) for expr in exprs):
                needs.inputs[f"skims_{source}"] = self._skims(scenario, source)

    def _skims(self, scenario: Scenario, source: str) -> str:
        network, needs = scenario.config.network, Needs()
        if source == NETWORK and network is not None:
            needs.settings.append(network)
            self._use_zones(needs, scenario, [network.centroid or ID])
            outputs = _under(f"inputs/{scenario.name}/", "network_skims")
            return self._add("skim_network", outputs, needs, [network.file], scenario=scenario.name)["network_skims"]
        outputs = {"skims": f"results/inputs/{scenario.name}/skims/{source}.parquet"}
        settings, zones = [scenario.config.skims[source]], {"zones": self._base_zones}
        return self._simple("read_skims", outputs, settings, zones, scenario=scenario.name, source=source)["skims"]

    def _people(self) -> None:
        config, zones = self.config, {"zones": self._base_zones}
        self._geometry = {}
        if config.zones.geometry:
            self._geometry = self._simple(
                "read_geometry", _under("inputs/", "geometry"), [config.zones.geometry], zones
            )
        rules = [
            {m: mode.when for m, mode in config.modes.items()},
            {p: (x.when, x.home_based) for p, x in config.purposes.items()},
        ]
        outputs = _under("inputs/", "households", "persons", "trips")
        self._survey, self._trips = {}, {}
        if config.survey is not None:
            self._survey = self._simple("read_survey", outputs, [config.survey, rules, config.segments], zones)
            self._trips = {key: self._survey[key] for key in ("households", "trips")}
        classes = [
            (c.total.of if c.total else [x.when for x in (c.categories or {}).values()])
            for c in config.weighting.controls.values()
        ]
        settings = [config.weighting.seed, config.segments, classes]
        inputs = {key: path for key, path in self._trips.items() if key == "households"}
        self._seed = self._simple("build_seed", _under("inputs/", "seed"), settings, inputs)["seed"]

    def _controls(self, scenario: Scenario) -> Paths:
        controls, needs = scenario.config.weighting.controls, Needs()
        needs.settings += [controls, [scenario.control_edits(label) for label in controls]]
        variables: list[Expr | str] = [
            self.config.zones.households,
            *(c.zones for c in controls.values() if c.zones),
        ]
        for control in (control for control in controls.values() if control.file is None):
            fields = [*control.counts.values(), control.total and control.total.per]
            variables += [self._zone_field(field) for field in fields if field]
        self._use_zones(needs, scenario, variables)
        if any(control.geometry for control in controls.values()):
            needs.inputs |= self._geometry
        outputs = _under(f"inputs/{scenario.name}/", "controls", "crosswalk")
        return self._add("read_controls", outputs, needs, files_of(controls), scenario=scenario.name)

    def _zone_field(self, field: str) -> Expr:
        table = self._zone_table(self.base.name)
        with located(table.source):
            return table.expression(field)

    # Models.

    def _estimate(self, role: str, logsums: Paths | None = None) -> None:
        for file, purposes in self.config.model_files()[role].items():
            if file in self._coefficients:
                continue
            needs = Needs(**self._trips, seed=self._seed)
            model = self.study.model(file, self.base)
            needs.settings += [model, purposes]
            self._use_pairs(needs, self.base, model.trees())
            if logsums:
                needs.inputs |= {f"logsums_{purpose}": logsums[purpose] for purpose in purposes}
            if role not in ("mode", "destination"):
                needs.inputs |= self._access | (self._prices if role == "roy" else {})
            rule = f"estimate_{role if role in ('mode', 'destination') else 'generation'}"
            outputs = self._add(rule, _under(f"models/{model_name(file)}/", *ESTIMATES), needs, model=model_name(file))
            self._coefficients[file] = outputs["coefficients"]

    def _estimate_jointly(self) -> None:
        if self.config.joint is not None:
            needs, models = (
                Needs(**self._trips, seed=self._seed),
                [self.study.model(f, self.base) for f in self.config.joint_files],
            )
            needs.settings += [self.config.joint, self.config.purposes, models]
            self._use_pairs(needs, self.base, [tree for model in models for tree in model.trees()])
            outputs = self._add("estimate_joint", _under(f"models/{JOINT}/", *ESTIMATES), needs)
            self._coefficients |= dict.fromkeys(self.config.joint_files, outputs["coefficients"])

    def _use_model(self, needs: Needs, scenario: Scenario, file: str) -> None:
        needs.inputs |= {f"model_{model_name(file)}": self._coefficients[file], "seed": self._seed}
        needs.settings.append(scenario.parameter_edits(model_name(file)))
        model = self.study.model(file, scenario)
        self._use_pairs(needs, scenario, [model.expand(formula) for _, formula in model.behaviour()])

    def _use_destinations(self, needs: Needs, scenario: Scenario) -> None:
        for label, purpose in self.config.purposes.items():
            self._use_model(needs, scenario, purpose.destination)
            needs.inputs[f"logsums_{label}"] = self._logsums(scenario, label)
            if self.config.is_mode_first(label):
                self._use_model(needs, scenario, purpose.mode)

    def _with_purposes(self) -> Needs:
        needs = Needs(**self._trips)
        needs.settings.append(self.config.purposes)
        return needs

    def _free_logsums(self) -> Paths:
        needs = self._with_purposes()
        for purpose in self.config.purposes.values():
            self._use_model(needs, self.base, purpose.mode)
            self._use_model(needs, self.base, purpose.destination)
        return self._add("free_logsums", _under("models/", "free_logsums"), needs)

    # Scenarios.

    def _logsums(self, scenario: Scenario, purpose: str) -> str:
        needs = Needs()
        self._use_model(needs, scenario, self.config.purposes[purpose].mode)
        outputs = {"logsums": f"results/scenarios/{scenario.name}/logsums/{purpose}.parquet"}
        return self._add("mode_logsums", outputs, needs, scenario=scenario.name, purpose=purpose)["logsums"]

    def _accessibility(self, scenario: Scenario) -> Paths:
        needs = self._with_purposes()
        self._use_destinations(needs, scenario)
        outputs = _under(f"scenarios/{scenario.name}/", "accessibility")
        return self._add("zone_accessibility", outputs, needs, scenario=scenario.name)

    def _segments(self, scenario: Scenario) -> Paths:
        needs = Needs(seed=self._seed, **self._controls(scenario))
        needs.settings += [self.config.weighting.tolerance, self.config.weighting.max_sweeps]
        self._use_zones(needs, scenario, [self.config.zones.households])
        outputs = _under(f"scenarios/{scenario.name}/", "segments", "weights", "control_fit")
        return self._add("weight_segments", outputs, needs, scenario=scenario.name)

    def _forecast(self, scenario: Scenario) -> Paths:
        config, segments = self.config, self._segments(scenario)
        needs = Needs(weights=segments["weights"], **self._accessibility(scenario))
        needs.settings += [config.generation.method, {m: mode.occupancy for m, mode in config.modes.items()}]
        self._use_destinations(needs, scenario)
        self._use_pairs(needs, scenario, [scenario.distance])
        files = config.model_files()
        for file in (*files["mode"], *files[config.generation.method]):
            self._use_model(needs, scenario, file)
        needs.inputs |= self._prices if config.generation.method == "roy" else {}
        folder = f"scenarios/{scenario.name}/"
        trips = {f"trips_{purpose}": f"results/{folder}trips/{purpose}.parquet" for purpose in config.purposes}
        made = self._add("forecast", _under(folder, *FORECASTS) | trips, needs, scenario=scenario.name)
        return made | segments

    def _summary(self, forecasts: Mapping[str, Paths]) -> None:
        base = forecasts[self.base.name]
        needs = Needs(**self._survey, **{key: base[key] for key in ("totals", "lengths", "segments")})
        self._use_pairs(needs, self.base, [self.base.distance])
        if self._survey:
            self._add("validate", _under("", "validation"), needs)
        needs = Needs(**{f"notes_{i}": next(iter(task.outputs.values())) for i, task in enumerate(self._ledger.tasks)})
        needs.settings += [list(forecasts), self.config.zones.district, idle_edits(self.study)]
        self._use_zones(needs, self.base, [self.config.zones.district or ID])
        for label, outputs in forecasts.items():
            needs.inputs |= {f"{key}_{label}": outputs[key] for key in ("totals", "productions", "segments")}
        self._add("summarise", _under("", "summary", "summary_by_district", "notes"), needs)
