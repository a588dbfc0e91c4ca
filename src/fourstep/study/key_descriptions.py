"""What each key of the settings means, for editors and for the manual."""

from functools import cache

import yaml

from fourstep.locations import PACKAGE
from fourstep.schema import Section


@cache
def meanings(folder: str) -> dict[str, dict[str, str]]:
    """Return those in the `keys.yaml` of `choice.models` or of `study`, by class and key."""
    return dict(yaml.safe_load((PACKAGE / folder / "keys.yaml").read_text("utf-8")))


def folder_of(kind: type) -> str:
    """Return the folder whose file describes a class."""
    return "choice/models" if kind.__module__.startswith("fourstep.choice.models.") else "study"


def meaning_of(kind: type[Section], key: str) -> str:
    """Return what the class says of a key, or else the nearest of its bases. It is empty if none does."""
    said = (meanings(folder_of(each)).get(each.__name__, {}).get(key) for each in kind.__mro__)
    return next(filter(None, said), "")
