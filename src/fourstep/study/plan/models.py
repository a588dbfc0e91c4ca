"""The jobs that estimate and calibrate, with the logsums that they rest on."""

from fourstep.estimation import TABLES
from fourstep.models.joint import JOINT
from fourstep.study.plan.inputs import InputPlan, Needs, Paths, under
from fourstep.study.scenarios import ESTIMATION, Scenario
from fourstep.study.study import model_name

_RULES = {"sheffi": "generation", "counts": "generation", "roy": "generation"}


class ModelPlan(InputPlan):
    def _models(self) -> None:
        estimation = self.study.estimation
        self._coefficients: Paths = {}
        self._calibration: Paths = {}
        self._estimate_jointly()
        for role in ("mode", "period", "ownership"):
            self._estimate(role, {})
        self._estimate("destination", {f"logsums_{p}": self._logsums(estimation, p) for p in self.config.purposes})
        self._prices = self._free_logsums(estimation) if self.config.generation.roy else {}
        access = self._accessibility(estimation)
        for role in _RULES:
            self._estimate(role, access | (self._prices if role == "roy" else {}))
        if self.config.generation.method != "roy":
            self._prices = {}
        elif self.config.aggregation.method != "segments":
            self._prices = self._free_logsums(self.base)
        if self.config.calibration is not None:
            needs = self._chain(self.base)
            needs.inputs |= self._trips
            needs.settings.append(self.config.calibration)
            self._calibration = self._add("calibrate", under("models/", "calibration"), needs)

    def _estimate(self, role: str, inputs: Paths) -> None:
        for file, served in self.config.model_files()[role].items():
            if file in self._coefficients:
                continue
            own = {k: v for k, v in inputs.items() if role != "destination" or k.removeprefix("logsums_") in served}
            needs, model = Needs(**self._trips, **own, seed=self._seed), self.study.model(file, self.base)
            needs.settings += [model, served]
            if role == "period":
                needs.settings += [
                    self.config.time_of_day,
                    {k: bool(m.occupancy) for k, m in self.config.modes.items()},
                ]
            if role == "ownership":
                needs.settings.append([self.config.weighting.controls[label].of for label in served])
            self._use_pairs(needs, self.base, model.trees())
            outputs, rule = under(f"models/{model_name(file)}/", *TABLES), f"estimate_{_RULES.get(role, role)}"
            self._coefficients[file] = self._add(rule, outputs, needs, model=model_name(file))["coefficients"]

    def _estimate_jointly(self) -> None:
        if self.config.joint is not None:
            needs = Needs(**self._trips, seed=self._seed)
            models = [self.study.model(file, self.base) for file in self.config.joint_files]
            needs.settings += [self.config.joint, self.config.purposes, models]
            self._use_pairs(needs, self.base, [tree for model in models for tree in model.trees()])
            outputs = self._add("estimate_joint", under(f"models/{JOINT}/", *TABLES), needs)
            self._coefficients |= dict.fromkeys(self.config.joint_files, outputs["coefficients"])

    def _applying(self, scenario: Scenario, calibrated: bool = True) -> Needs:
        """Start the needs of a job that applies models to the segments."""
        needs, method = Needs(seed=self._seed), self.config.aggregation.method
        if scenario.name != ESTIMATION:
            needs.inputs |= self._calibration if calibrated else {}
            if method != "segments":
                needs.settings += [method, self.study.travel_trees(self.base)]
        return needs

    def _use_model(self, needs: Needs, scenario: Scenario, file: str) -> None:
        needs.inputs[f"model_{model_name(file)}"] = self._coefficients[file]
        needs.settings.append(scenario.parameter_edits(model_name(file)))
        if file in self.config.model_files()["mode"]:
            needs.settings.append(scenario.new_modes)
        self._use_pairs(needs, scenario, self.study.trees([file], scenario))

    def _use_destinations(self, needs: Needs, scenario: Scenario) -> None:
        """Add destination choice on the stored logsums."""
        for label, purpose in self.config.purposes.items():
            self._use_model(needs, scenario, purpose.destination)
            needs.inputs[f"logsums_{label}"] = self._logsums(scenario, label)
            if self.config.is_mode_first(label):
                self._use_model(needs, scenario, purpose.mode)
        if "calibration" in needs.inputs:
            self._use_pairs(needs, scenario, [scenario.distance])

    def _use_purposes(self, needs: Needs) -> None:
        needs.inputs |= self._trips
        needs.settings.append(self.config.purposes)

    def _use_generation(self, needs: Needs, scenario: Scenario) -> None:
        needs.inputs |= {"weights": self._segments(scenario)["weights"], **self._prices}
        needs.settings.append(self.config.generation.method)
        for file in self.config.model_files()[self.config.generation.method]:
            self._use_model(needs, scenario, file)

    def _chain(self, scenario: Scenario) -> Needs:
        """Return what it takes to run a whole forecast in memory."""
        needs, files = self._applying(scenario), self.config.model_files()
        self._use_purposes(needs)
        self._use_generation(needs, scenario)
        for file in (*files["mode"], *files["destination"]):
            self._use_model(needs, scenario, file)
        needs.settings += [{label: mode.occupancy for label, mode in scenario.modes.items()}, self.config.attractions]
        needs.settings.append({kind: list(paid) for kind, paid in scenario.charges.items()})
        needs.include(self._chain_variables(scenario))
        return needs

    def _chain_variables(self, scenario: Scenario) -> Needs:
        needs = Needs()
        self._use_pairs(needs, scenario, self.study.forecast_trees(scenario))
        self._use_zones(needs, scenario, [limit.target.expr for limit in self.config.attractions.values()])
        return needs

    def _of(self, rule: str, scenario: Scenario, names: Paths, needs: Needs, **wildcards: str) -> Paths:
        """Add a scenario's job, whose outputs have these `names` in its folder."""
        folder = "estimation" if scenario.name == ESTIMATION else f"scenarios/{scenario.name}"
        wildcards = wildcards if scenario.name == ESTIMATION else {"scenario": scenario.name, **wildcards}
        return self._add(
            rule, {k: f"results/{folder}/{label}.parquet" for k, label in names.items()}, needs, **wildcards
        )

    def _free_logsums(self, scenario: Scenario) -> Paths:
        needs = self._applying(scenario, calibrated=False)
        self._use_purposes(needs)
        for purpose in self.config.purposes.values():
            self._use_model(needs, scenario, purpose.mode)
            self._use_model(needs, scenario, purpose.destination)
        return self._of("free_logsums", scenario, named("free_logsums"), needs)

    def _logsums(self, scenario: Scenario, purpose: str) -> str:
        needs = self._applying(scenario)
        self._use_model(needs, scenario, self.config.purposes[purpose].mode)
        if (split := min(self.config.jobs.split, self.zone_count)) > 1:
            whole, needs = needs, self._applying(scenario)
            whole.settings.append(split)
            needs.inputs["zones"] = self._base_zones
            for part in map(str, range(1, split + 1)):
                names = {"logsums": f"logsum_parts/{purpose}/{part}"}
                needs.inputs[f"part_{part}"] = self._of(
                    "mode_logsums", scenario, names, whole, purpose=purpose, part=part
                )["logsums"]
        return self._of("mode_logsums", scenario, {"logsums": f"logsums/{purpose}"}, needs, purpose=purpose)["logsums"]

    def _accessibility(self, scenario: Scenario) -> Paths:
        needs = self._applying(scenario)
        self._use_purposes(needs)
        self._use_destinations(needs, scenario)
        return self._of("zone_accessibility", scenario, named("accessibility"), needs)

    def _segments(self, scenario: Scenario) -> Paths:
        needs = self._applying(scenario, calibrated=False)
        needs.inputs |= self._controls(scenario)
        needs.settings += [self.config.weighting.tolerance, self.config.weighting.max_sweeps]
        needs.settings.append(list(self.config.weighting.controls))
        self._use_zones(needs, scenario, [self.config.zones.households])
        for file in self.config.model_files()["ownership"]:
            self._use_model(needs, scenario, file)
        return self._of("weight_segments", scenario, named("segments", "weights", "control_fit"), needs)


def named(*labels: str) -> Paths:
    return {label: label for label in labels}
