"""The steps that write transit's skims."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.arrays import Matrix
from fourstep.count_factors import NO_FACTORS
from fourstep.demand.forecast.whole_response import WholeResponse
from fourstep.engine import Cost, Step, StudySize, Work
from fourstep.sources.rounding import Rounding
from fourstep.supply.transit.steps.inputs import TransitSkimInputs
from fourstep.zones.steps.skim_files import UNIT


class SkimTransit(Step):
    """Find each purpose's transit skims, over its periods and directions."""

    model: TransitSkimInputs

    is_early = True

    def outputs(self) -> dict[str, str]:
        folder = f"inputs/{self.scenario}" if self.scenario else "estimation"
        return {"skims": f"results/{folder}/transit_skims.parquet"}

    def cost(self, size: StudySize) -> Cost:
        drives = self.model.drives
        columns = len(self.model.skims) + (len(drives.onward) + len(drives.to_lot) + 2 if drives else 0)
        minutes = len(self.model.transit.periods) * size.zones**2 / 1e8 + size.sweep
        return Cost(minutes, 2 * columns + 8, columns * size.purposes)

    def rehearse(self, work: Work) -> None:
        """Check that the lines can be routed on the roads. That needs no fitted factors or estimated values of time."""
        transit = replace(self.model.transit, mode_weights=replace(self.model.transit.mode_weights, users=[]))
        if transit.roads:
            own, base = (replace(roads, users={}) for roads in transit.roads)
            transit = replace(transit, roads=(own, base))
        transit.load(work, None, NO_FACTORS)

    def run(self, work: Work) -> None:
        response = work.from_leader(WholeResponse)
        skims = response.transit_skims if response else self._skim(work.unless_led())
        work.write_matrices("skims", self.model.transit.zones.load(work).ids, skims, UNIT, Rounding.SKIMS)

    def _skim(self, work: Work) -> Mapping[str, Matrix]:
        skimmer = self.model.load(work)
        work.notes += skimmer.day.system.notes(self.model.transit.place(self.scenario))
        traffic = self.model.on_roads(work, skimmer.day)
        return skimmer.at(traffic, self.model.crowds.riders(work, skimmer.day)).by_purpose


class SkimLoadedTransit(SkimTransit):
    """Find each purpose's transit skims, at the road traffic and the crowding that feedback ended with."""

    is_early = False

    def outputs(self) -> dict[str, str]:
        return self.in_folder(skims="transit_skims")
