"""The step that writes the report and its workbook, which ends every run."""

from collections.abc import Mapping
from pathlib import Path

from fourstep.engine import Result, Step, Work
from fourstep.provenance import report_code_hash
from fourstep.report.steps.result_files import result_files, scenario_tables
from fourstep.sources.results import replacing
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.study import rebuild_study
from fourstep.supply.transit.assignment.steps.riders import TRANSIT_TABLES

PAGE = "results/report.html"
_STUDY_PATTERNS = (
    "results/*.parquet",
    "results/inputs/geometry.parquet",
    "results/models/*.parquet",
    *(f"results/models/*/{table}.parquet" for table in ("coefficients", "fit", "derived", "tests")),
)
_SCENARIO_TABLES = (
    "accessibility",
    "productions",
    "segments",
    "benefits",
    "convergence",
    "feedback",
    *(f"transit/{table}" for table in TRANSIT_TABLES),
)


class WriteReport(Step):
    """Write the report and its workbook.

    `documents` are the settings files, and `input_hashes` the hashes of the user's other files. `tables` are the
    results that it shows, by their usual paths. Those of batched scenarios come with the `batches`. `drawing_code`
    is the hash of the code that draws it.
    """

    documents: Mapping[str, object]
    input_hashes: Mapping[str, str]
    tables: Mapping[str, Result]
    batches: list[Result]
    drawing_code: str

    def outputs(self) -> dict[str, str]:
        return {"page": PAGE, "workbook": "results/report.xlsx"}

    def run(self, work: Work) -> None:
        from fourstep.report.page.document import report_html, sections_of
        from fourstep.report.page.results import ReportResults
        from fourstep.report.page.workbook import write_workbook

        results = ReportResults(
            rebuild_study(self.documents),
            result_files(work, self.tables, self.batches),
            input_hashes=self.input_hashes,
            fingerprint=self.fingerprint,
        )
        sections = sections_of(results)
        with replacing(work.path_for("page")) as page:
            page.write_text(report_html(results, sections), encoding="utf-8")
        with replacing(work.path_for("workbook")) as workbook:
            write_workbook(workbook, results.config.name, sections, self.fingerprint)


@in_phase(Phase.SUMMARY)
def _plan_report(plan: StudyPlan, conditions: Conditions) -> None:
    study = plan.study
    periods = study.config.roads.link_tables if study.config.roads else []
    names = [*_SCENARIO_TABLES, *(f"links/{period}" for period in periods)]
    featured = [study.scenarios[label] for label in study.featured]
    tables = {path: result for path, result in plan.results.items() if any(map(Path(path).match, _STUDY_PATTERNS))}
    tables |= scenario_tables(plan, [study.base, *study.references, *featured], names)
    input_hashes = [item for step in plan.steps for item in step.sources.items()]
    step = WriteReport(
        documents=study.documents,
        input_hashes=dict(sorted(input_hashes)),
        tables=tables,
        batches=[step.first_result for step in plan.steps if step.has_parts],
        drawing_code=report_code_hash(),
    )
    plan.add(step)
