"""The step that reads a file of skims."""

from fourstep.engine import Step, Work
from fourstep.sources.rounding import Rounding
from fourstep.zones.matrix_files import open_matrices
from fourstep.zones.skim_files import cleaned_skims
from fourstep.zones.skim_settings import SkimFile
from fourstep.zones.steps.zones import ZoneInputs

UNIT = "as in the source"


class ReadSkims(Step):
    """Read one file of skims, in the order of the study's zones. They are stored with NaN for "no path"."""

    source: str
    settings: SkimFile
    zones: ZoneInputs

    wildcard_fields = ("source",)
    is_early = True

    def outputs(self) -> dict[str, str]:
        return {"skims": f"results/inputs/{self.scenario}/skims/{self.source}.parquet"}

    def run(self, work: Work) -> None:
        ids = self.zones.load(work).ids
        with (
            open_matrices(self.settings, ids, work.units, work.notes) as matrices,
            work.write_pairs("skims", ids, list(matrices), UNIT, Rounding.INPUT) as write,
        ):
            for band, skims in cleaned_skims(self.settings, matrices, ids, work.notes):
                write(band, skims)
