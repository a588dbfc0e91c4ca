"""Calibration to counts: a few regional factors, fitted to the counts that are not held out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.calibration.settings import CountFit
from fourstep.calibration.steps.count_split import PLACE
from fourstep.calibration.steps.probes import Probe
from fourstep.engine import Cost, Executor, Result, Step, StudySize, Work, rewired
from fourstep.equilibrium.steps.feedback import FeedBack
from fourstep.notes import Note, Severity
from fourstep.progress import Ticker
from fourstep.supply.road.steps.counts import TrafficCounts
from fourstep.supply.road.steps.roads import NO_TRAFFIC, Assigners, Traffic

TRIED_FACTORS = Result.pending("count_fit")
_SIDES = ("unfitted", "fitted")
_NOISY_STEP = 0.02  # in the factors' logarithms: a shorter one says little about slopes
Round = tuple[FloatArray, dict[str, FloatArray]]  # the factors' logarithms, and the errors at each column's counts


class FitCounts(Step):
    """Each round runs the base's `loop`, which has TRIED_FACTORS, and then moves the factors with its trips held.

    It keeps the links of the first loop, which are those before fitting, and a start for the base's own.
    """

    settings: CountFit
    loop: FeedBack
    counts: TrafficCounts

    def outputs(self) -> dict[str, str]:
        links = {f"{side}_{p}": f"estimation/{side}_links/{p}" for side in _SIDES for p in self.loop.roads.hours}
        return self.in_folder(count_fit="models/count_fit", **links)

    def traffic(self, side: str) -> Traffic:
        """Return the `unfitted` or the `fitted` links."""
        return Traffic({period: self[f"{side}_{period}"] for period in self.loop.roads.hours}, {})

    def cost(self, size: StudySize) -> Cost:
        once = self.loop.cost(size)
        return Cost(2 * self.settings.rounds * once.minutes, once.held)

    def _tried(self, trial: Executor, logs: FloatArray, earlier: Traffic) -> FeedBack:
        result, table = trial.hold("count_fit")
        table.write(pd.DataFrame({"factor": list(self.settings.factors), "value": np.exp(logs)}), {})
        return replace(rewired(self.loop, {TRIED_FACTORS: result}), earlier=earlier)

    def run(self, work: Work) -> None:
        trial, periods, misfit = work.executor(), self.loop.roads.hours, _Misfit(self, work)
        logs, start, best = np.zeros(len(self.settings.factors)), NO_TRAFFIC, (np.inf, np.zeros(0))
        last: Round | None = None
        for _ in range(self.settings.rounds):
            totals = trial.run(loop := self._tried(trial, logs, start))
            traffic = Traffic(*({p: loop[f"looped_{kind}_{p}"] for p in periods} for kind in ("links", "vehicles")))
            for period in periods if start is NO_TRAFFIC else ():
                work.write(f"unfitted_{period}", trial.open(traffic.links[period]).frame())
            probe = Probe(trial.view(loop := replace(loop, earlier=traffic)), loop, totals)
            now = logs, misfit.errors(probe.assigners, probe.flows)
            if (deviance := misfit.reweigh(*now)) < best[0]:
                best, logs = (deviance, logs), self._improved(trial, probe, misfit, traffic, now, last)
            else:  # demand has answered the last step, and undone its gain
                logs = (logs + best[1]) / 2
            trial.forget(*traffic.vehicles.values())
            start, last = Traffic(traffic.links, {}), now
            del probe
        for period in periods:
            work.write(f"fitted_{period}", trial.open(start.links[period]).frame())
        failures = (note for note in trial.notes if note.severity is Severity.FAILURE)
        work.notes += [Note(PLACE, f"in a trial, {note.text}") for note in failures]
        self._write(work, logs, misfit)

    def _improved(
        self, trial: Executor, probe: Probe, misfit: "_Misfit", traffic: Traffic, now: Round, last: Round | None
    ) -> FloatArray:
        """A probe is rough, so only its change from the present factors counts.

        From a sample of origins its slopes are biased too. They are bent to pass through the `last` round (Broyden).
        """
        from fourstep.choice.numerics.least_squares import improve

        def rough(tried: FloatArray) -> FloatArray:
            loop = self._tried(trial, tried, traffic)
            return misfit.misses(tried, misfit.errors(probe.assigners, probe.flows_under(trial.view(loop), loop)))

        logs, left = now[0], misfit.misses(*now)
        offset, bend = left - rough(logs), np.zeros((len(left), len(logs)))
        if last and probe.is_sampled:
            back = last[0] - logs
            bend += np.outer(misfit.misses(*last) - rough(last[0]) - offset, back) / (back @ back + _NOISY_STEP**2)
        return improve(lambda tried: rough(tried) + offset + bend @ (tried - logs), logs, left, *misfit.bounds)

    def _write(self, work: Work, logs: FloatArray, misfit: "_Misfit") -> None:
        factors = zip(self.settings.factors.items(), np.exp(logs).tolist(), strict=True)
        rows = [(label, x.kind, ", ".join(x.subjects), value, *x.between) for (label, x), value in factors]
        for label, _, _, value, *bounds in rows:
            if np.isclose(value, bounds).any() and value != 1:
                text = f"it ends at its limit, {value:.3g}, and may be standing in for a fault elsewhere."
                work.notes.append(Note(f"{PLACE}.factors.{label}", text))
        table = pd.DataFrame(rows, columns=["factor", "kind", "of", "value", "low", "high"])
        work.write("count_fit", table, counts={label: int(seen.sum()) for label, seen in misfit.seen.items()})


class _Misfit:
    """What the fit makes small. It knows no count that is held out."""

    def __init__(self, step: FitCounts, work: Work) -> None:
        gauges, self.counts = step.counts.gauges(work, step.loop.roads), step.counts
        self.seen = {k: ~step.counts.are_held_out(work, gauges[k].roads) for k in step.settings.counts or gauges}
        self.gauges = {label: gauges[label] for label, seen in self.seen.items() if seen.any()}
        self.bounds = np.log([factor.between for factor in step.settings.factors.values()]).T
        self._spreads, self._tick, self._tries = dict[str, float](), Ticker("fit to counts"), 0

    def errors(self, assigners: Assigners, flows: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Return volume less count, for each column of counts."""
        volumes = {label: self.counts.volumes(label, gauge, assigners, flows) for label, gauge in self.gauges.items()}
        return {label: (volume - self.gauges[label].count)[self.seen[label]] for label, volume in volumes.items()}

    def _priors(self, logs: FloatArray) -> FloatArray:
        """A factor at the far end of its range counts like one miss of four times the RMSE."""
        return np.asarray(4 * logs / np.abs(self.bounds).max(axis=0))

    def reweigh(self, logs: FloatArray, errors: Mapping[str, FloatArray]) -> float:
        """Weigh each column of counts by the RMSE of its errors. Return the deviance, by which rounds are compared."""
        self._spreads = {label: float(np.sqrt(np.mean(each**2) + 1)) for label, each in errors.items()}
        return float(
            sum(2 * len(errors[k]) * np.log(x) for k, x in self._spreads.items()) + np.sum(self._priors(logs) ** 2)
        )

    def misses(self, logs: FloatArray, errors: Mapping[str, FloatArray]) -> FloatArray:
        """Return each count's miss over its column's RMSE, and then each factor's distance from 1."""
        misses = np.concatenate([each / self._spreads[label] for label, each in errors.items()])
        self._tries += 1
        self._tick(self._tries, float(np.sqrt(np.mean(misses**2))))
        return np.append(misses, self._priors(logs))
