"""From a model file's content to its family's class."""

from collections.abc import Mapping

from fourstep.errors import InputError, unknown
from fourstep.models.base import Model
from fourstep.models.destination import Destination
from fourstep.models.logit import Logit
from fourstep.models.roy import Roy
from fourstep.models.sequential import Sequential
from fourstep.schema import validate

FAMILIES: dict[str, type[Model]] = {
    "logit": Logit,
    "destination": Destination,
    "sequential": Sequential,
    "roy": Roy,
}


def model_from(document: object, source: str) -> Model:
    if not isinstance(document, Mapping) or "family" not in document:
        raise InputError(f'{source}: the key "family" is missing. It is one of {", ".join(FAMILIES)}.')
    family = str(document["family"])
    if family not in FAMILIES:
        raise InputError(f"{source}: {unknown('family', family, FAMILIES)}")
    return validate(FAMILIES[family], document, source).named(source)
