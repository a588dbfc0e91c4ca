"""Give each surveyed trip its purpose and its mode, and turn it to run from production to attraction."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import Array, BoolArray
from fourstep.notes import Note, Severity
from fourstep.table import Table
from fourstep.table.selection import classify


@dataclass(frozen=True)
class TripCoding:
    """The study's rules for trips.

    `modes` has each mode's condition. `purposes` has each purpose's condition, and whether it is home-based.
    """

    modes: Mapping[str, str]
    purposes: Mapping[str, tuple[str, bool]]

    def purpose_of(self, trips: Table, has_home_end: BoolArray) -> Array:
        """Return each trip's purpose, which is the first that fits it. Every purpose must have a trip."""
        conditions = {label: condition for label, (condition, _) in self.purposes.items()}
        purpose = classify(trips, conditions, "purposes")
        for position, (label, (_, is_home_based)) in enumerate(self.purposes.items()):
            has_purpose = purpose == position
            trips.refuse(np.full(len(trips), not has_purpose.any()), f'no trip has the purpose "{label}"')
            cause = "is home-based, but neither end" if is_home_based else "is not home-based, but an end"
            trips.refuse(
                has_purpose & (has_home_end != is_home_based), f'the purpose "{label}" {cause} of the trip is at home'
            )
        return np.array(list(self.purposes))[purpose]

    def mode_of(self, trips: Table, notes: list[Note]) -> Array:
        """Return each trip's mode: the first whose condition holds, or "" if none does or an earlier one is blank."""
        fits = [trips.evaluate(condition) for condition in self.modes.values()]
        conditions = np.stack([*fits, np.full(len(trips), np.nan)])  # the last row catches the trips that fit no mode
        first = (conditions != 0).argmax(axis=0)
        has_no_mode = np.isnan(conditions[first, np.arange(len(trips))])
        if has_no_mode.any():
            text = f"trips that fit no mode are left out of mode choice ({trips.describe(has_no_mode)})."
            notes.append(Note(trips.source, text, Severity.INFO))
        return np.where(has_no_mode, "", np.array([*self.modes, ""])[first])


def production_to_attraction(trips: Table, ends: Mapping[str, Array], notes: list[Note]) -> dict[str, Array]:
    """Return the `origin` and `destination` of each trip, exchanged for one that returns home.

    `ends` has those two as travelled, with `from_home` and `to_home`.
    """
    if ends["from_home"].all() and not ends["to_home"].any():
        text = (
            "every trip leaves home and none returns. If these are tours, so is each trip in the "
            "results, and lengths, revenue and benefits count one way, unless the skims are of the round trip."
        )
        notes.append(Note(trips.source, text))
    origin = ends["origin"]
    destination = ends["destination"]
    is_unplaced = (origin == "") | (destination == "")
    if is_unplaced.any():
        text = "trips with an end that is unknown or outside the region count in trip rates only"
        notes.append(Note(trips.source, f"{text} ({trips.describe(is_unplaced)}).", Severity.INFO))
    is_return = ends["to_home"] & ~ends["from_home"]
    return {"origin": np.where(is_return, destination, origin), "destination": np.where(is_return, origin, destination)}
