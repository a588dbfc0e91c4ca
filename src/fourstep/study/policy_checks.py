"""Mistakes in the settings of calibration, constraints, revenue, pivots, periods, realism tests and new modes."""

from itertools import product

from fourstep.errors import located
from fourstep.expressions import substitute
from fourstep.models.choices.logit import Gev, Logit
from fourstep.schema import Formula, formulas
from fourstep.study.config import CONFIG_FILE, EVERY_PURPOSE
from fourstep.study.idle import is_used
from fourstep.study.names import Names
from fourstep.study.policy import EVERYONE, TOTAL
from fourstep.study.scenarios import Changes
from fourstep.study.timing import DAY, TimeOfDay


class PolicyChecks(Names):
    def policy(self) -> None:
        config = self.config
        self._calibration()
        self.problems.known(f"{CONFIG_FILE}, attractions", "purpose", config.attractions, config.purposes)
        for label, limit in config.attractions.items():
            self.over_zones(f"{CONFIG_FILE}, attractions.{label}", limit.target.expr.names)
        for kind, paid in config.revenue.items():
            self.problems.known(f"{CONFIG_FILE}, revenue.{kind}", "mode", paid, config.modes)
            for mode, formula in paid.items():
                self.over_pairs(f"{CONFIG_FILE}, revenue.{kind}.{mode}", formula.expr)
        wanted = config.uncertainty.scenarios if config.uncertainty else None
        self.problems.known(f"{CONFIG_FILE}, uncertainty.scenarios", "scenario", wanted or (), self.study.scenarios)
        self._pivots()
        self._realism()
        self._reporting()
        if config.time_of_day is not None:
            self._timing(config.time_of_day, f"{CONFIG_FILE}, time_of_day")

    def _reporting(self) -> None:
        guidelines, place = self.config.guidelines, f"{CONFIG_FILE}, guidelines"
        named = {"work": "purposes", "fare_test": "realism", "transit": "modes"}
        for key in guidelines.model_fields_set & named.keys():
            self.problems.known(f"{place}.{key}", "name", [getattr(guidelines, key)], getattr(self.config, named[key]))
        whole = [label for label, s in self.study.scenarios.items() if s.layers and not s.is_brief]
        self.problems.known(f"{CONFIG_FILE}, report.scenarios", "scenario", self.config.report.scenarios or (), whole)

    def _modes_of(self, purpose: str) -> list[str]:
        model = self.study.models[self.config.purposes[purpose].mode] if purpose in self.config.purposes else None
        return list(model.alternatives if isinstance(model, Gev) else self.config.modes)

    def _calibration(self) -> None:
        config = self.config
        purposes = config.calibration.purposes if config.calibration else {}
        self.problems.known(f"{CONFIG_FILE}, calibration.purposes", "purpose", purposes, config.purposes)
        for label, targets in purposes.items():
            place = f"{CONFIG_FILE}, calibration.purposes.{label}"
            self.problems.known(f"{place}.by", "segment dimension", targets.by, config.segments)
            if targets.shares is None and not (targets.mean_length or targets.trip_rate):
                self.problems.add(f"{place}: give `shares`, `mean_length` or `trip_rate`")
            if targets.need_survey and config.survey is None:
                self.problems.add(f"{place}: the study has no survey, so give the targets as numbers")
            if targets.by and (targets.shares is None or config.aggregation.method == "naive"):
                self.problems.add(f"{place}.by: this needs `shares`, and an aggregation that is not naive")
            groups = ["_".join(group) for group in product(*(config.segments.get(d, ()) for d in targets.by))]
            self.problems.known(f"{place}.shares", "group", targets.shares or (), groups if targets.by else [EVERYONE])
            for shares in (targets.shares or {}).values():
                self.problems.known(f"{place}.shares", "mode", shares, self._modes_of(label))

    def _pivots(self) -> None:
        self.problems.known(f"{CONFIG_FILE}, pivot", "purpose", self.config.pivot, self.config.purposes)
        for label, pivot in self.config.pivot.items():
            place, given = (
                f"{CONFIG_FILE}, pivot.{label}",
                list(pivot.table.columns if pivot.table else pivot.shares or ()),
            )
            if pivot.trips is None:
                self.every(place, "mode", given, self._modes_of(label))
            elif given != [TOTAL]:
                self.problems.known(place, "mode", given, self._modes_of(label))

    def _realism(self) -> None:
        config = self.config
        for label, test in config.realism.items():
            place = f"{CONFIG_FILE}, realism.{label}"
            known = {*self.study.base.pair_names, *config.attributes, *self.zone_names(test.scale)}
            self.problems.known(f"{place}.scale", "variable", test.scale, known)
            self.problems.known(
                f"{place}.expect", "purpose", filter(None, (e.purpose for e in test.expect)), config.purposes
            )
            self.problems.known(f"{place}.expect", "mode", filter(None, (e.mode for e in test.expect)), config.modes)
            for variable in test.scale if not self.problems.found else ():
                with self.problems.catch(), located(place):
                    if variable not in config.attributes and not is_used(self.study, self.study.base, variable):
                        self.problems.add(f"{place}.scale: no model uses {variable}")

    def _timing(self, timing: TimeOfDay, place: str) -> None:
        config, survey = self.config, self.config.survey
        self.problems.known(place, "purpose", [*timing.factors, *timing.models], config.purposes)
        for label, factors in timing.factors.items():
            self.problems.known(f"{place}.factors.{label}", "period", factors, timing.periods)
        if (left := config.purposes.keys() - timing.factors.keys()) and not (survey and timing.departure):
            self.problems.add(f"{place}: give `factors` for {', '.join(sorted(left))}, or a survey and its `departure`")
        for key, formula in (("departure", timing.departure), ("preferred", timing.preferred)):
            if formula is not None and survey is not None:
                self.problems.known(
                    f"{place}.{key}", "name in survey.trips.columns", formula.expr.names, survey.trips.columns
                )
        if not any(mode.occupancy for mode in config.modes.values()):
            self.problems.add(f"{place}: no mode has an `occupancy`, so there are no vehicles")
        for label, table in timing.fixed.items():
            self.problems.known(f"{place}.fixed.{label}", "period", table.factors or table.columns, timing.periods)
            if label in {*config.modes, "origin", "destination"}:
                self.problems.add(f'{place}.fixed: the name "{label}" is taken. Choose another.')
            if DAY in table.columns and DAY not in timing.periods and not table.factors:
                self.problems.add(f"{place}.fixed.{label}: a daily table needs `factors`")

    def additions(self, place: str, changes: Changes) -> None:
        config = self.config
        self.problems.known(f"{place}.credit", "revenue", changes.credit, config.revenue)
        used = {mode for purpose in config.purposes for mode in self._modes_of(purpose)}
        for label, new in changes.modes.items():
            at = f"{place}.modes.{label}"
            if label in {
                *config.modes,
                *(config.time_of_day.fixed if config.time_of_day else ()),
                "origin",
                "destination",
            }:
                self.problems.add(f"{at}: this name is taken. Change an existing mode with `set` or `parameters`.")
            self.problems.known(f"{at}.like", "mode", [new.like], used)
            self.problems.known(f"{at}.with", "skim or variable", new.variables, self.study.base.pair_names)
            for key, formula in formulas(new):
                self.over_pairs(f"{at}.{key.replace('variables', 'with', 1)}", formula.expr)
            if new.occupancy and list(new.occupancy) != [EVERY_PURPOSE]:
                self.every(f"{at}.occupancy", "purpose", new.occupancy, config.purposes)
            if not self.problems.found:
                self._reaches_utility(at, label, changes)

    def _reaches_utility(self, place: str, label: str, changes: Changes) -> None:
        """A variable that the old mode does not use would leave the new one its twin, in silence."""
        new, files = changes.modes[label], self.config.model_files()["mode"]
        models = [m for file in files if isinstance(m := self.study.models[file], Gev) and new.like in m.alternatives]
        if new.scale is not None and not all(isinstance(model, Logit) for model in models):
            self.problems.add(f"{place}.scale: an ordered model has no nests to add to")
        for variable in new.variables:
            marked = self.study.base.pair_variables_with({variable: Formula("`(probe)`")})
            own = [m.within(marked).expand(f) for m in models for _, f in formulas(m.alternatives[new.like])]
            paid = [substitute(p[new.like].expr, marked) for p in self.config.revenue.values() if new.like in p]
            if not any("(probe)" in expr.names for expr in own + paid):
                self.problems.add(f"{place}.with: {new.like} does not use {variable}")
