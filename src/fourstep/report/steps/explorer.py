"""The step that writes the explorer, beside the report."""

from collections.abc import Mapping
from functools import partial

from fourstep.engine import Result, Step, Work
from fourstep.pipeline.batches.steps.scenarios import RunBatch
from fourstep.provenance import report_code_hash
from fourstep.report.explorer.scope import ExploredScenario, ExplorerScope
from fourstep.report.steps.result_files import result_files, scenario_tables
from fourstep.sources.results import replacing
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.zones.steps.zones import Districts, ZoneInputs, districts, plan_geometry, zone_inputs

EXPLORER = "results/explorer.html"
_ZONE_TABLES = ("totals", "productions", "attractions", "segments", "accessibility", "benefits", "account")
_TRANSIT_TABLES = ("transit/segments", "transit/routes", "transit/stops")


class WriteExplorer(Step):
    """Write the explorer.

    `tables` are the results that it shows, by their usual paths. Those of batched scenarios come with the `batches`.
    `drawing_code` is the hash of the code that draws it.
    """

    scope: ExplorerScope
    tables: Mapping[str, Result]
    batches: list[Result]
    network: NetworkInputs | None
    land_use: ZoneInputs
    districts: Districts
    drawing_code: str

    def outputs(self) -> dict[str, str]:
        return {"page": EXPLORER}

    def run(self, work: Work) -> None:
        from fourstep.report.explorer.document import explorer_html
        from fourstep.report.explorer.inputs import ExplorerInputs, LandUse

        land_use = LandUse(
            table=work.table(self.land_use.table),
            ids=self.land_use.load(work).ids,
            variables=self.land_use.variables,
            districts=self.districts.of_zones(work) if self.districts.variable else None,
        )
        inputs = ExplorerInputs(
            scope=self.scope,
            files=result_files(work, self.tables, self.batches),
            land_use=land_use,
            read_network=partial(self.network.load(work).read, work.context) if self.network else None,
            units=work.units,
            threads=work.threads,
        )
        with replacing(work.path_for("page")) as page:
            page.write_text(explorer_html(inputs, self.fingerprint), encoding="utf-8")


@in_phase(Phase.SUMMARY)
def _plan_explorer(plan: StudyPlan, conditions: Conditions) -> None:
    study = plan.study
    config = study.config
    featured = [study.scenarios[label] for label in study.featured]
    scenarios = {scenario.name: scenario for scenario in (study.base, *featured, *study.references)}
    scope = ExplorerScope(
        name=config.name,
        scenarios={label: _explored(scenario) for label, scenario in scenarios.items()},
        purposes=list(config.purposes),
        road_periods=config.roads.link_tables if config.roads else [],
        network_crs=config.transit.network_crs if config.transit else None,
    )
    names = [*_ZONE_TABLES, *_TRANSIT_TABLES]
    names += [f"links/{period}" for period in scope.road_periods]
    names += [f"trips/{purpose}" for purpose in scope.purposes]
    tables = scenario_tables(plan, scenarios.values(), names)
    if geometry := plan_geometry(plan):
        tables[geometry.path] = geometry
    batches = [batch for batch in plan.steps_of(RunBatch) if not scenarios.keys().isdisjoint(batch.members.layers)]
    step = WriteExplorer(
        scope=scope,
        tables=tables,
        batches=[batch.first_result for batch in batches],
        network=road_network(plan, study.base, for_skims=False) if config.network else None,
        land_use=zone_inputs(plan, study.base, config.zones.variables),
        districts=districts(plan),
        drawing_code=report_code_hash(),
    )
    plan.add(step)


def _explored(scenario: Scenario) -> ExploredScenario:
    description = scenario.layers[-1].description if scenario.layers else ""
    return ExploredScenario(description, reference=scenario.against)
