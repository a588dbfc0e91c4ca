"""The report that ends every run."""

from collections.abc import Mapping
from pathlib import Path

from fourstep.engine import Result, Step, Work
from fourstep.equilibrium.steps.assign_transit import TRANSIT_TABLES
from fourstep.provenance import report_code_hash
from fourstep.sources.results import replacing
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.study import rebuild_study
from fourstep.summary.steps.briefs import results_of

PAGE = "results/report.html"
_OF_STUDY = ("results/*.parquet", "results/models/*.parquet", "results/inputs/geometry.parquet")
_OF_MODELS = tuple(f"results/models/*/{table}.parquet" for table in ("coefficients", "fit", "derived", "tests"))
_OF_SCENARIOS = ("accessibility", "productions", "segments", "benefits", "convergence", "feedback")
_OF_TRANSIT = tuple(f"transit/{table}" for table in TRANSIT_TABLES)


class WriteReport(Step):
    """`documents` are the settings files, and `files` the hashes of all others. `tables` are by their paths."""

    documents: Mapping[str, object]
    files: Mapping[str, str]
    tables: Mapping[str, Result]
    batches: list[Result]
    drawing_code: str

    def outputs(self) -> dict[str, str]:
        return {"page": PAGE, "workbook": "results/report.xlsx"}

    def run(self, work: Work) -> None:
        from fourstep.report.page import page_of, sections_of
        from fourstep.report.page.results import ReportResults
        from fourstep.report.page.workbook import write_tables

        paths = {path: path for batch in self.batches for path in work.parts(batch)}
        paths |= {path: work.path(result) for path, result in self.tables.items()}
        results = ReportResults(rebuild_study(self.documents), paths, self.files, self.fingerprint)
        sections = sections_of(results)
        with replacing(work.path_for("page")) as page:
            page.write_text(page_of(results, sections, self.fingerprint), encoding="utf-8")
        with replacing(work.path_for("workbook")) as workbook:
            write_tables(workbook, results.config.name, sections, self.fingerprint)


@in_phase(Phase.SUMMARY)
def _plan_report(plan: StudyPlan, conditions: Conditions) -> None:
    study, roads = plan.study, plan.study.config.roads
    tables = {
        path: result for path, result in plan.results.items() if any(map(Path(path).match, _OF_STUDY + _OF_MODELS))
    }
    names = [*_OF_SCENARIOS, *_OF_TRANSIT, *(f"links/{period}" for period in (roads.link_tables if roads else ()))]
    for scenario in (study.base, *study.references, *map(study.scenarios.__getitem__, study.featured)):
        shown = results_of(plan, scenario, names)
        tables |= {f"results/scenarios/{scenario.name}/{name}.parquet": result for name, result in shown.items()}
    files = dict(sorted(item for step in plan.steps for item in step.sources.items()))
    batches = [step.first_result for step in plan.steps if step.has_parts]
    plan.add(WriteReport(study.documents, files, tables, batches, report_code_hash()))
