"""What a reader must know before relying on any figure."""

from collections.abc import Iterator

from fourstep.demand.forecast.measures import STRANDED
from fourstep.errors import listing
from fourstep.report.page.blocks import ReportBlock, Text
from fourstep.report.page.counts import held_out_score
from fourstep.report.page.provenance import warnings_in
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import plural


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the alert that opens the report, and the score on held-out counts."""
    if cautions := list(_cautions(results)):
        yield Text("Before you rely on these figures", "alert", cautions)
    yield from held_out_score(results)


def _cautions(results: ReportResults) -> Iterator[str]:
    failed = [label for label in results.study.scenarios if label not in results.totals.index]
    if failed:
        yield f"{plural(len(failed), 'scenario')} failed, and cannot be shown: {listing(failed, 10)}."

    roads = results["roads"]
    if len(roads) and not roads["converged"].all():
        unconverged = roads.loc[~roads["converged"], "scenario"].unique()
        yield f"Traffic did not converge in {listing(unconverged, 10)}."

    most_stranded = results.totals[STRANDED.name].max()
    if most_stranded >= 0.5:
        yield f"Up to {most_stranded:,.0f} trips a day can reach no destination, and are in no total."

    checks = results["guidelines"]
    missed = checks[checks["passed"].eq(False).fillna(False)]
    if len(missed):
        topics = listing(missed["topic"].str.lower().unique(), 20)
        yield f"The base misses {len(missed)} of {checks['passed'].count()} validation checks: {topics}."

    if results.unresolved:
        yield f"The benefit of {listing(results.unresolved, 10)} is unresolved: convergence leaves a larger error."
    if not results.has_benefits and len(results.finished) > 1:
        yield "Benefits are not measured."
    if warnings := warnings_in(results):
        yield f"Read the {plural(len(warnings), 'warning')} at the end of this report."
