"""What the summary adds to the scenarios' road and transit totals."""

from collections.abc import Mapping

import pandas as pd


def with_demand_gaps(road_totals: pd.DataFrame, feedback: pd.DataFrame) -> pd.DataFrame:
    """Add each scenario's last gap of demand. Its roads count as converged only if its feedback did too."""
    last_round = feedback.groupby("scenario").last()
    scenario = road_totals["scenario"]
    unconverged = last_round.index[~last_round["converged"]]
    return road_totals.assign(
        demand_gap=scenario.map(last_round["demand_gap"]),
        converged=road_totals["converged"] & ~scenario.isin(unconverged),
    )


def with_new_riders(transit_totals: pd.DataFrame, references: Mapping[str, str]) -> pd.DataFrame:
    """Add the rise in riders from each scenario's reference, in each period."""
    riders = transit_totals.set_index(["scenario", "period"])["riders"]
    in_reference = pd.MultiIndex.from_arrays([transit_totals["scenario"].map(references), transit_totals["period"]])
    table = transit_totals.copy()
    table.insert(3, "new_riders", table["riders"] - riders.reindex(in_reference).to_numpy())
    return table
