"""What each key of the settings means, for editors and for the manual."""

from functools import cache

import yaml

from fourstep.locations import PACKAGE
from fourstep.schema import Section


@cache
def meanings(folder: str) -> dict[str, dict[str, str]]:
    """Return the descriptions in the `keys.yaml` of `choice/models` or of `study`, by class and then by key."""
    return dict(yaml.safe_load((PACKAGE / folder / "keys.yaml").read_text("utf-8")))


def folder_of(kind: type) -> str:
    """Return the folder whose `keys.yaml` describes a class."""
    return "choice/models" if kind.__module__.startswith("fourstep.choice.models.") else "study"


def meaning_of(kind: type[Section], key: str) -> str:
    """Return a key's description, from its class or else from the nearest base class. It is empty if none has one."""
    for ancestor in kind.__mro__:
        descriptions = meanings(folder_of(ancestor)).get(ancestor.__name__, {})
        if description := descriptions.get(key):
            return description
    return ""
