"""Reading a finished forecast, to explain one of its trips."""

from fourstep.analysis.explain import ExplainedForecast, TermKey, explain_trip
from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.rows import from_rows
from fourstep.engine import Result, Step, Work
from fourstep.expressions import names_in


class Explain(Step):
    """Explain a trip between the zones in `ends`, from the results of one scenario's forecast.

    The step writes nothing and is in no plan, so its caller must first check that those results are up to date.
    """

    demand: DemandInputs
    accessibility: Result
    productions: Result
    attractions: Result
    purposes: list[str]
    ends: tuple[str, str]
    segment: str | None

    def outputs(self) -> dict[str, str]:
        return {}

    def run(self, work: Work) -> dict[TermKey, float]:
        """Return each term's value, by its purpose, level, alternative and item."""
        forecast = ExplainedForecast(
            travel=self.demand.travel.load(work),
            region=self.demand.pairs.load(work),
            names=names_in(self.demand.pairs.exprs),
            distance=self.demand.distance,
            shadow_prices=self.demand.shadow_prices(work, self.attractions),
            productions=from_rows(work.frame(self.productions))["trips"],
            logsums=from_rows(work.frame(self.accessibility))["logsum"],
        )
        return explain_trip(forecast, self.purposes, self.ends, self.segment)
