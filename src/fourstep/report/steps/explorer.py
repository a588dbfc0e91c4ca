"""The map to explore, which is written beside the report."""

from collections.abc import Mapping

from fourstep.engine import Result, Step, Work
from fourstep.pipeline.batches.steps.scenarios import RunBatch
from fourstep.provenance import report_code_hash
from fourstep.sources.results import replacing
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.summary.steps.briefs import results_of
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.zones.steps.zones import Districts, ZoneColumns, districts, plan_geometry, zone_columns

EXPLORER = "results/explorer.html"
_OF_SCENARIOS = ("totals", "productions", "attractions", "segments", "accessibility", "benefits", "account")
_OF_TRANSIT = ("transit/segments", "transit/routes", "transit/stops")


class WriteExplorer(Step):
    """`scenarios` have their descriptions and references. Their `tables` are by path, unless `batches` have them.

    The `network` gives the links' names, and the zones' places where there is no `geometry`.
    """

    name: str
    scenarios: Mapping[str, tuple[str, str]]
    tables: Mapping[str, Result]
    batches: list[Result]
    purposes: list[str]
    road_periods: list[str]
    geometry: Result | None
    network: NetworkInputs | None
    network_crs: str | None
    land_use: ZoneColumns
    districts: Districts
    drawing_code: str

    def outputs(self) -> dict[str, str]:
        return {"page": EXPLORER}

    def run(self, work: Work) -> None:
        from fourstep.report.explorer import page_of
        from fourstep.report.explorer.sources import Sources

        paths = {path: path for batch in self.batches for path in work.parts(batch)}
        paths |= {path: work.path(result) for path, result in self.tables.items()}
        shown = self.scenarios, paths, self.purposes, self.road_periods
        sources = Sources(work, *shown, self.geometry, self.network, self.network_crs, self.land_use, self.districts)
        with replacing(work.path_for("page")) as page:
            page.write_text(page_of(self.name, sources, self.fingerprint), encoding="utf-8")


@in_phase(Phase.SUMMARY)
def _plan_explorer(plan: StudyPlan, conditions: Conditions) -> None:
    study, config = plan.study, plan.study.config
    shown = {s.name: s for s in (study.base, *map(study.scenarios.__getitem__, study.featured), *study.references)}
    periods = config.roads.link_tables if config.roads else []
    names = [*_OF_SCENARIOS, *_OF_TRANSIT, *(f"links/{p}" for p in periods), *(f"trips/{p}" for p in config.purposes)]
    step = WriteExplorer(
        config.name,
        {label: (s.layers[-1].description if s.layers else "", s.against) for label, s in shown.items()},
        {
            f"results/scenarios/{label}/{name}.parquet": result
            for label, scenario in shown.items()
            for name, result in results_of(plan, scenario, names).items()
        },
        [batch.first_result for batch in plan.steps_of(RunBatch) if not shown.keys().isdisjoint(batch.members.layers)],
        list(config.purposes),
        periods,
        plan_geometry(plan),
        road_network(plan, study.base, False) if config.network else None,
        config.transit.network_crs if config.transit else None,
        zone_columns(plan, study.base, config.zones.variables),
        districts(plan),
        report_code_hash(),
    )
    plan.add(step)
