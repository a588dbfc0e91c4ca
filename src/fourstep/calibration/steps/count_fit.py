"""The step that fits the regional factors to counts."""

import numpy as np

from fourstep.calibration.counts.held_out import FIT_PLACE
from fourstep.calibration.factors import factor_table
from fourstep.calibration.settings import CountFit
from fourstep.count_factors import CountFactors
from fourstep.engine import Cost, Step, StudySize, Work
from fourstep.equilibrium.solve import Solution
from fourstep.equilibrium.steps.loop import LoopInputs
from fourstep.notes import Note, Severity
from fourstep.study.scenarios import BASE
from fourstep.supply.road.roads import Traffic
from fourstep.supply.road.steps.counts import CountInputs
from fourstep.supply.road.steps.roads import TrafficInputs


class FitCounts(Step):
    """Fit the regional factors to counts, by solving the base's feedback `loop` with trial values.

    It also writes the link flows with no factors, and those of the last round, from which the base's own loop starts.
    """

    settings: CountFit
    loop: LoopInputs
    counts: CountInputs

    def outputs(self) -> dict[str, str]:
        links = {
            f"{side}_{period}": f"estimation/{side}_links/{period}"
            for side in ("unfitted", "fitted")
            for period in self.loop.roads.hours
        }
        return self.in_folder(count_fit="models/count_fit", **links)

    def traffic(self, side: str) -> TrafficInputs:
        """Return the stored link flows of each period. `side` is "unfitted" or "fitted"."""
        return TrafficInputs({period: self[f"{side}_{period}"] for period in self.loop.roads.hours}, {})

    def cost(self, size: StudySize) -> Cost:
        once = self.loop.cost(size)
        return Cost(2 * self.settings.rounds * once.minutes, once.held)

    def run(self, work: Work) -> None:
        from fourstep.calibration.counts.fit import fit_factors
        from fourstep.supply.road.assignment.tables import resumable_links

        def solve_base(factors: CountFactors, start: Traffic) -> Solution:
            trial = work.without_notes(BASE)
            supply = self.loop.supply(trial, factors)
            solution = self.loop.solve_base(self.loop.demand(trial, supply, factors), supply, start)
            failures = [note for note in trial.notes if note.severity is Severity.FAILURE]
            work.notes += [Note(FIT_PLACE, f"in a trial, {note.text}") for note in failures]
            return solution

        fit = fit_factors(self.settings, self.counts.load(work, self.loop.roads), solve_base)
        for period in self.loop.roads.hours:
            work.write(f"unfitted_{period}", resumable_links(fit.unfitted[period]))
            work.write(f"fitted_{period}", resumable_links(fit.last[period]))
        if not fit.is_settled:
            text = "the factors did not settle, so a small change can move them. Fit fewer, or lower `roads.gap`."
            work.notes.append(Note(FIT_PLACE, text))
        for label, factor in self.settings.factors.items():
            value = fit.values[label]
            if np.isclose(value, factor.between).any() and value != 1:
                text = f"it ends at its limit, {value:.3g}, and may be standing in for a fault elsewhere."
                work.notes.append(Note(f"{FIT_PLACE}.factors.{label}", text))
            elif abs(value - 1) < 1e-9 and 1 not in factor.between:
                text = "it stays at 1, since a small change in it moves no volume that is fitted."
                work.notes.append(Note(f"{FIT_PLACE}.factors.{label}", text))
        work.write("count_fit", factor_table(self.settings.factors, fit.values), counts=fit.counts_used)
