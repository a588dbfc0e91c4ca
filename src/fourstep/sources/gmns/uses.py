"""Who may take a link: `allowed_uses`, with the groups of use_group.csv."""

import re

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.table import Table

CARS = frozenset({"sov", "hov2", "hov3+"})
MOTOR = CARS | {"truck", "bus"}
_USES = MOTOR | {"walk", "bike", "rail", "parking", "shoulder", "twltl", "none"}
_USUAL = {"auto": CARS, "car": CARS, "hov": CARS - {"sov"}, "hov3": {"hov3+"}, "all": _USES, "": _USES}
_USUAL |= {"bicycle": {"bike"}, "pedestrian": {"walk"}, "ped": {"walk"}, "transit": {"bus"}, "railway": {"rail"}}
_LETTERS = {"c": "car", "b": "bike", "w": "walk", "p": "walk", "t": "transit"}  # as AequilibraE writes modes


def _split(text: str) -> list[str]:
    return [use for use in re.split(r"\s*[,;|]\s*", text.strip().lower()) if use] or [""]


class Uses:
    """Each link's uses. Some link has `named` each of those. Neither GMNS nor the `groups` explain the `unknown`."""

    def __init__(self, links: Table, groups: Table | None) -> None:
        self._groups = dict[str, list[str]]()
        if groups is not None:  # a file of letters has their meanings in other columns
            first, *others = groups.columns
            columns = [groups.labels(column) for column in (["uses"] if groups.find("uses") else others)]
            for label, *cells in zip(groups.labels(groups.find("use_group") or first), *columns, strict=True):
                members = _split(",".join(cells))
                self._groups[label.lower()] = [m for m in members if groups.find("uses") or m in {*_USES, *_USUAL}]
        texts, self._place = links.coded("allowed_uses" if links.find("allowed_uses") else "None")
        self._uses = [set[str]().union(*map(self.meaning, _split(text))) for text in texts.tolist()]
        self.named = set[str]().union(*(uses for uses in self._uses if not uses >= _USES))
        self.unknown = sorted(set[str]().union(*self._uses) - _USES)

    def meaning(self, word: str, within: tuple[str, ...] = ()) -> set[str]:
        """Return the plain uses that a word stands for. A group may hold others."""
        if word in self._groups and word not in within and word != "all":
            return set[str]().union(*(self.meaning(member, (*within, word)) for member in self._groups[word] if member))
        if word in _USUAL or word in _USES:
            return set(_USUAL.get(word, {word}))
        letters = {letter: letter for letter in self._groups if len(letter) == 1} or _LETTERS
        is_run = set(word) <= letters.keys() and len(set(word)) == len(word) and word not in within
        return set[str]().union(*(self.meaning(letters[x], within) for x in word)) if is_run else {word}

    def allow(self, uses: set[str] | frozenset[str]) -> BoolArray:
        """Return whether each link is open to any of some plain uses."""
        return np.array([not each.isdisjoint(uses) or each >= _USES for each in self._uses])[self._place]

    def columns(self) -> dict[str, BoolArray]:
        """Return a column such as `allows_truck` for each use."""
        named = {"auto": CARS} | {use: frozenset([use]) for use in sorted({*MOTOR, "walk", "bike", *self.unknown})}
        return {"allows_" + re.sub(r"\W", "", label): self.allow(uses) for label, uses in named.items()}
