"""What the report's step and the explorer's both give to the code that draws."""

from collections.abc import Iterable, Mapping, Sequence

from fourstep.engine import Result, Work
from fourstep.report.files import ResultFiles
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.summary.steps.briefs import scenario_results


def scenario_tables(plan: StudyPlan, scenarios: Iterable[Scenario], names: Sequence[str]) -> dict[str, Result]:
    """Return those of some scenarios' named results that are in the plan, by their usual paths."""
    tables = {}
    for scenario in scenarios:
        for name, result in scenario_results(plan, scenario, names).items():
            tables[f"results/scenarios/{scenario.name}/{name}.parquet"] = result
    return tables


def result_files(work: Work, tables: Mapping[str, Result], batches: Iterable[Result]) -> ResultFiles:
    """Return a reader of some `tables`, which are by their usual paths, and of all that some `batches` wrote."""
    paths = {path: path for batch in batches for path in work.parts(batch)}
    paths |= {path: work.path(result) for path, result in tables.items()}
    return ResultFiles(paths)
