"""Each project's net present value, and what each scenario's benefit is made of."""

from collections.abc import Iterator

from fourstep.appraisal.measures import BENEFIT
from fourstep.report.page.blocks import MOST_UNFOLDED_SCENARIOS, ReportBlock, ReportTable, with_index_as
from fourstep.report.page.projects import as_cells, heading, project_tables
from fourstep.report.page.results import ReportResults, wide


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the projects' tables, and the scenarios' accounts and benefits by purpose and mode."""
    if len(results["appraisal"]):
        yield from project_tables(results)
    if results["accounts"].empty or not results.alternatives:
        return
    yield _account_table(results)
    for key in ("purpose", "mode"):
        benefits = results.by(key, BENEFIT.name).loc[results.alternatives]
        table = with_index_as("Scenario", as_cells(results, benefits, results.unresolved))
        yield ReportTable(f"Benefit a day, by {key}", table, sheet=f"Benefit by {key}", folded=True)


def _account_table(results: ReportResults) -> ReportTable:
    accounts = wide(results["accounts"], index="scenario", columns="item")
    accounts = accounts.reindex(results.alternatives).dropna(how="all").fillna(0)
    table = as_cells(results, accounts, results.unresolved).rename(columns=heading)
    note = (
        "Changes from the scenario's reference. A toll or fare is a loss under money and a gain under revenue, "
        "and a rise in an outside cost is a loss. Other is land use, new modes, the time of departure, and what the "
        "split into time and money leaves over."
    )
    is_long = len(table) > MOST_UNFOLDED_SCENARIOS
    return ReportTable(
        "Account of a day", with_index_as("Scenario", table), note=note, sheet="Accounts", folded=is_long
    )
