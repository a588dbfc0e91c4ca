"""A frozen calibration: the file that holds a finished run's factors and constants, for later runs to use as it is."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd
import yaml
from pydantic import PositiveFloat

from fourstep.calibration.settings import Factor, PurposeTargets
from fourstep.demand.fitted_model import ConstantKey
from fourstep.errors import InputError, listing
from fourstep.locations import RESULTS
from fourstep.schema import Section, validate
from fourstep.sources.documents import read_document
from fourstep.sources.results import read_frame, replacing

REMEDY = "To calibrate again, take `frozen` out of the configuration, run the study, and run `fourstep freeze`."
_HEADER = (
    "# A calibration that `fourstep freeze` took from a finished run. The configuration's key `frozen` names it.\n"
)
_COMMENTS = {
    "factors": "The factors of `fit_to_counts`.",
    "constants": "What `calibration` adds to the utilities. That of a mean length is for each unit of length.",
    "fitted_roads": "The nodes of the roads whose counts the factors were fitted to. All other counts are held out.",
}
_MEASURES = ("shares", "mean_length", "trip_rate")


class FrozenFactor(Section):
    """A fitted factor's `value`, with the `kind` of thing that it multiplies, and `of` what."""

    kind: str
    of: str
    value: PositiveFloat


class FrozenConstants(Section):
    """One purpose's calibrated constants. Those of the `shares` are by group and mode."""

    shares: dict[str, dict[str, float]] | None = None
    mean_length: float | None = None
    trip_rate: float | None = None


class FrozenCalibration(Section):
    """The content of the file. `constants` are by purpose."""

    factors: dict[str, FrozenFactor] = {}
    constants: dict[str, FrozenConstants] = {}
    fitted_roads: list[tuple[str, str]] = []

    @classmethod
    def read(cls, file: str) -> Self:
        """Read a file that `freeze` wrote."""
        return validate(cls, read_document(file), file)

    def factor_mismatches(self, factors: Mapping[str, Factor]) -> Iterable[str]:
        """Yield each way in which the frozen factors are not a study's `factors`."""
        yield from _differences("factors", "fit_to_counts", self.factors, factors)
        for label in sorted(self.factors.keys() & factors.keys()):
            frozen = f"{self.factors[label].kind}: {self.factors[label].of}"
            stated = f"{factors[label].kind}: {', '.join(factors[label].subjects)}"
            if "".join(frozen.split()) != "".join(stated.split()):
                yield f'factors.{label} was fitted as "{frozen}", but the study has "{stated}".'

    def constant_mismatches(
        self,
        targets: Mapping[str, PurposeTargets],
        groups: Mapping[str, Sequence[str]],
        modes: Mapping[str, Sequence[str]],
    ) -> Iterable[str]:
        """Yield each way in which the frozen constants are not those of a study's `targets`.

        All three are by purpose. A group that had no trips has no constants, so groups may be missing.
        """
        yield from _differences("constants", "calibration", self.constants, targets)
        for purpose in sorted(self.constants.keys() & targets.keys()):
            place = f"constants.{purpose}"
            frozen = self.constants[purpose]
            yield from _differences(place, "calibration", _measures_in(frozen), _measures_in(targets[purpose]))
            if frozen.shares == {}:
                yield f"{place}.shares is empty."
            for group, by_mode in (frozen.shares or {}).items():
                if group not in groups[purpose]:
                    yield f"{place}.shares has the group {group}, but the study's are {listing(groups[purpose])}."
                yield from _differences(f"{place}.shares.{group}", "mode model", by_mode, modes[purpose])

    def adjustments(self) -> dict[ConstantKey, float]:
        """Return every constant."""
        adjustments: dict[ConstantKey, float] = {}
        for purpose, frozen in self.constants.items():
            for group, by_mode in (frozen.shares or {}).items():
                adjustments |= {ConstantKey(purpose, "share", mode, group): value for mode, value in by_mode.items()}
            for measure in ("mean_length", "trip_rate"):
                if getattr(frozen, measure) is not None:
                    adjustments[ConstantKey(purpose, measure)] = getattr(frozen, measure)
        return adjustments


def _measures_in(section: FrozenConstants | PurposeTargets) -> list[str]:
    return [measure for measure in _MEASURES if getattr(section, measure) is not None]


def _differences(place: str, setting: str, frozen: Iterable[str], stated: Iterable[str]) -> Iterable[str]:
    if missing := sorted(set(stated) - set(frozen)):
        yield f"{place} lacks {listing(missing)}, which the study's {setting} has."
    if extra := sorted(set(frozen) - set(stated)):
        yield f"{place} has {listing(extra)}, which the study's {setting} lacks."


def freeze(folder: Path, out: Path) -> list[str]:
    """Write the calibration in the results of the study in a `folder` to a file, and return the parts that it has."""
    factors, constants, split = (
        folder / RESULTS / f"{name}.parquet"
        for name in ("models/count_fit", "models/calibration", "inputs/count_split")
    )
    if split.is_file() != factors.is_file():
        raise InputError(f"{folder}: its fit to counts has not finished. Run the study first.")
    blocks: dict[str, Any] = {}
    if factors.is_file():
        blocks["factors"] = read_frame(factors).set_index("factor")[["kind", "of", "value"]].to_dict("index")
    if constants.is_file():
        blocks["constants"] = _by_purpose(read_frame(constants))
    parts = list(blocks)
    if not parts:
        raise InputError(
            f"{folder}: its results have no calibration to freeze. Run a study with `calibration` or `fit_to_counts`."
        )
    if split.is_file():
        blocks["fitted_roads"] = read_frame(split).query("not held_out")[["from_node", "to_node"]].to_numpy().tolist()

    text = _HEADER
    for key, block in blocks.items():
        style = None if key == "fitted_roads" else False  # None puts a road on one line
        dumped = yaml.safe_dump({key: block}, sort_keys=False, default_flow_style=style, allow_unicode=True, width=200)
        text += f"\n# {_COMMENTS[key]}\n{dumped}"
    with replacing(out) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
    return parts


def _by_purpose(constants: pd.DataFrame) -> dict[str, dict[str, Any]]:
    by_purpose: dict[str, dict[str, Any]] = {}
    for row in constants.to_dict("records"):
        of_purpose = by_purpose.setdefault(row["purpose"], {})
        if row["measure"] == "share":
            of_purpose.setdefault("shares", {}).setdefault(row["group"], {})[row["mode"]] = row["adjustment"]
        else:
            of_purpose[row["measure"]] = row["adjustment"]
    return by_purpose
