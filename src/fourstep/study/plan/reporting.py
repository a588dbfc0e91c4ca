"""The jobs that judge the base, and the one that writes the report."""

from fourstep.study.plan.inputs import Needs, Paths, under
from fourstep.study.plan.traffic import TrafficPlan
from fourstep.study.scenarios import BASE
from fourstep.study.tasks import report_hash
from fourstep.study.zones import ID

VALIDATIONS = ("validation", "trip_rates", "count_shares", "length_shares", "district_flows")
REPORTS = {"page": "results/report.html", "workbook": "results/report.xlsx"}
# What the report reads of a scenario, besides its links.
_SHOWN = ("accessibility", "productions", "segments", "benefits", "convergence", "feedback")


class ReportPlan(TrafficPlan):
    def _outputs_of(self, *rules: str) -> Paths:
        return {key: path for task in self._ledger.tasks if task.rule in rules for key, path in task.outputs.items()}

    def _estimates(self, *tables: str) -> Paths:
        """Return some tables of every model, under keys such as `models/hbw_mode/fit`."""
        tasks = (task for task in self._ledger.tasks if task.rule.startswith("estimate_"))
        paths = (task.outputs[table] for task in tasks for table in tables)
        return {path.removeprefix("results/").removesuffix(".parquet"): path for path in paths}

    def _validation(self) -> None:
        config, made = self.config, self.made[BASE]
        if self._survey:
            forecasts = ("totals", "lengths", "segments", "productions", "trip_counts")
            needs = Needs(**self._survey, **self._made(self.base, *forecasts, *(f"trips_{p}" for p in config.purposes)))
            needs.settings.append(config.calibration)
            self._use_pairs(needs, self.base, [self.base.distance])
            self._use_zones(needs, self.base, [config.zones.district or ID])
            self._add("validate", under("", *VALIDATIONS), needs)
        needs = self._applying(self.base)
        self._use_generation(needs, self.base)
        needs.inputs |= self._made(self.base, "accessibility")
        needs.inputs |= self._outputs_of("validate", "test_realism") | self._estimates(
            "coefficients", "covariance", "fit"
        )
        needs.inputs |= {key: made[key] for key in ("control_fit", "counts", "road_totals", "feedback") if key in made}
        limits = config.guidelines
        needs.settings += [limits, sorted(limits.model_fields_set), config.attractions, config.realism, config.purposes]
        for file in config.model_files()["mode"]:
            self._use_model(needs, self.base, file)
        self._add("check_guidelines", under("", "guidelines", "values_of_time"), needs)

    def _report(self) -> None:
        studywide = ("summarise", "validate", "check_guidelines", "calibrate", "test_realism", "compare_aggregation")
        needs = Needs(**self._outputs_of(*studywide, "find_intervals", "read_geometry"))
        needs.inputs |= self._estimates("coefficients", "fit", "derived", "tests")
        links = {
            f"links_{period}": f"links/{period}" for period in (self.config.roads.periods if self.config.roads else ())
        }
        for label in (label for label in (BASE, *self.study.featured) if label in self.made):
            made, names = self.made[label], {key: key for key in _SHOWN} | links
            needs.inputs |= {f"scenarios/{label}/{name}": made[key] for key, name in names.items() if key in made}
        # It lists every file, and what every step rests on is in the summary's fingerprint.
        needs.files += sorted({file for task in self._ledger.tasks for file in task.sources})
        needs.settings += [report_hash(), self.study.documents]
        self._add("write_report", REPORTS, needs)
