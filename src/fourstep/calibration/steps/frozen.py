"""The step that reads a frozen calibration, in place of those that would work it out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.calibration.factors import factor_table
from fourstep.calibration.frozen import REMEDY, FrozenCalibration
from fourstep.calibration.settings import Factor, FrozenSettings, PurposeTargets
from fourstep.demand.fitted_model import ConstantKey
from fourstep.engine import Step, Work, planned
from fourstep.errors import InputError
from fourstep.steps.planning import StudyPlan

CONSTANT_UNITS = {"adjustment": "utility; for mean_length, utility a mile"}


class ReadFrozen(Step):
    """Check a frozen calibration against the study, and write its parts as the fit and calibration would.

    `factors` and `targets` are the study's, and are empty if it has none. `groups` and `modes` are those that each
    purpose's shares can have.
    """

    settings: FrozenSettings
    factors: Mapping[str, Factor]
    targets: Mapping[str, PurposeTargets]
    groups: Mapping[str, list[str]]
    modes: Mapping[str, list[str]]

    is_early = True

    def outputs(self) -> dict[str, str]:
        files = {}
        if self.factors and "factors" in self.settings.parts:
            files["count_fit"] = "models/count_fit"
        if self.targets and "constants" in self.settings.parts:
            files["calibration"] = "models/calibration"
        return self.in_folder(**files)

    def run(self, work: Work) -> None:
        file = self.settings.file
        frozen = FrozenCalibration.read(file)
        mismatches: list[str] = []
        if "factors" in self.settings.parts:
            mismatches += frozen.factor_mismatches(self.factors)
        if "constants" in self.settings.parts:
            mismatches += frozen.constant_mismatches(self.targets, self.groups, self.modes)
        if mismatches:
            mismatches[-1] += f" {REMEDY}"
            raise InputError(*(f"{file}: {mismatch}" for mismatch in mismatches))

        if "count_fit" in self.results:
            values = {label: factor.value for label, factor in frozen.factors.items()}
            work.write("count_fit", factor_table(self.factors, values), frozen=file)
        if "calibration" in self.results:
            rows = [(*key, adjustment) for key, adjustment in frozen.adjustments().items()]
            table = pd.DataFrame(rows, columns=[*ConstantKey._fields, "adjustment"])
            table = table.assign(
                mode=table["mode"].where(table["mode"] != ""), target=np.nan, before=np.nan, after=np.nan
            )
            work.write("calibration", table, units=CONSTANT_UNITS, frozen=file)


@planned
def plan_frozen(plan: StudyPlan) -> ReadFrozen:
    """Return the step that reads the study's frozen calibration."""
    study = plan.study
    config = study.config
    assert config.frozen is not None
    targets = config.calibration.purposes if config.calibration else {}
    step = ReadFrozen(
        settings=config.frozen,
        factors=config.fit_to_counts.factors if config.fit_to_counts else {},
        targets=targets,
        groups={purpose: stated.groups(config.segments) for purpose, stated in targets.items()},
        modes={purpose: list(study.mode(purpose, study.base).alternatives) for purpose in targets},
    )
    return plan.add(step)
