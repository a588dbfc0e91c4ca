"""Who may take a link: `allowed_uses`, with the groups of use_group.csv."""

import re
from collections.abc import Iterable

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.table import Table

CARS = frozenset({"sov", "hov2", "hov3+"})
MOTOR = CARS | {"truck", "bus"}
_USES = MOTOR | {"walk", "bike", "rail", "parking", "shoulder", "twltl", "none"}
_COMMON_WORDS = {
    "": _USES,
    "all": _USES,
    "auto": CARS,
    "car": CARS,
    "hov": CARS - {"sov"},
    "hov3": {"hov3+"},
    "bicycle": {"bike"},
    "pedestrian": {"walk"},
    "ped": {"walk"},
    "transit": {"bus"},
    "railway": {"rail"},
}
_LETTERS = {"c": "car", "b": "bike", "w": "walk", "p": "walk", "t": "transit"}  # as AequilibraE writes modes


def _split(text: str) -> list[str]:
    """Return the words in a list of uses. A blank list has the one word "", which means all uses."""
    return [use for use in re.split(r"\s*[,;|]\s*", text.strip().lower()) if use] or [""]


def _read_groups(table: Table) -> dict[str, list[str]]:
    """Return the members of each group in use_group.csv."""
    first, *others = table.columns
    has_uses = table.find("uses") is not None
    # A file of letters has their meanings in other columns, among words that are not uses.
    columns = [table.labels(column) for column in (["uses"] if has_uses else others)]
    groups = {}
    for label, *cells in zip(table.labels(table.find("use_group") or first), *columns, strict=True):
        words = _split(",".join(cells))
        groups[label.lower()] = [word for word in words if has_uses or word in _USES or word in _COMMON_WORDS]
    return groups


class Uses:
    """The uses to which each link is open.

    `named` has the uses that some link lists, other than by allowing all. `unknown` has those that neither GMNS nor
    the table of `groups` explains.
    """

    def __init__(self, links: Table, groups: Table | None) -> None:
        self._groups = {} if groups is None else _read_groups(groups)
        texts, self._text_of_link = links.coded("allowed_uses" if links.find("allowed_uses") else "None")
        self._uses_of_text = [self.meanings(_split(text)) for text in texts.tolist()]
        self.named = {use for uses in self._uses_of_text if not uses >= _USES for use in uses}
        self.unknown = sorted({use for uses in self._uses_of_text for use in uses} - _USES)

    def meanings(self, words: Iterable[str], within: tuple[str, ...] = ()) -> set[str]:
        """Return the plain uses that some words stand for. A group may hold others: `within` are those now open."""
        return {use for word in words for use in self._meaning(word, within)}

    def _meaning(self, word: str, within: tuple[str, ...]) -> set[str]:
        if word in self._groups and word not in within and word != "all":
            return self.meanings(filter(None, self._groups[word]), (*within, word))
        if word in _COMMON_WORDS or word in _USES:
            return set(_COMMON_WORDS.get(word, {word}))
        letters = {letter: letter for letter in self._groups if len(letter) == 1} or _LETTERS
        is_run_of_letters = set(word) <= letters.keys() and len(set(word)) == len(word) and word not in within
        if is_run_of_letters:
            return self.meanings([letters[letter] for letter in word], within)
        return {word}

    def allow(self, uses: set[str] | frozenset[str]) -> BoolArray:
        """Return whether each link is open to any of some plain uses."""
        is_open = [not allowed.isdisjoint(uses) or allowed >= _USES for allowed in self._uses_of_text]
        return np.array(is_open)[self._text_of_link]

    def columns(self) -> dict[str, BoolArray]:
        """Return a column such as `allows_truck` for each use."""
        single_uses = sorted({*MOTOR, "walk", "bike", *self.unknown})
        uses_by_label = {"auto": CARS} | {use: frozenset([use]) for use in single_uses}
        return {"allows_" + re.sub(r"\W", "", label): self.allow(uses) for label, uses in uses_by_label.items()}
