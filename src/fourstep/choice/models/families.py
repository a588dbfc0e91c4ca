"""The list of model families, and the reading of a model file as one of them."""

from collections.abc import Mapping

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.dogit import Dogit
from fourstep.choice.models.choices.logit import Logit
from fourstep.choice.models.choices.multinomial import Binomial, Multinomial
from fourstep.choice.models.choices.ordered_gev import OrderedGev
from fourstep.choice.models.choices.probit import Probit
from fourstep.choice.models.choices.ranked_logit import RankedLogit
from fourstep.choice.models.counts.cross_classification import Rates
from fourstep.choice.models.counts.poisson import NegativeBinomial, Poisson
from fourstep.choice.models.counts.roys_identity import Roy
from fourstep.choice.models.counts.sheffi_sequential import Sequential
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.gravity import Gravity
from fourstep.errors import InputError, unknown
from fourstep.schema import validate

FAMILIES: dict[str, type[Model]] = {
    "logit": Logit,
    "ordered_gev": OrderedGev,
    "dogit": Dogit,
    "probit": Probit,
    "ranked_logit": RankedLogit,
    "binomial": Binomial,
    "multinomial": Multinomial,
    "sequential": Sequential,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "rates": Rates,
    "roy": Roy,
    "destination": Destination,
    "gravity": Gravity,
}
# What to write for a family that is a part of another, by a word in the name that a user might try.
_SUGGESTIONS = {
    "nest": "`family: logit` with `nests`",
    "mixed": "`family: logit` with `random`",
    "latent": "`family: logit` with `classes`",
    "inflat": "`family: poisson`, `negative_binomial`, `rates` or `roy`, with `inflation`",
}


def model_from(document: object, source: str) -> Model:
    """Return the model that a file's content describes. `source` names the file in messages."""
    if not isinstance(document, Mapping) or "family" not in document:
        raise InputError(f'{source}: the key "family" is missing. It is one of {", ".join(FAMILIES)}.')
    family = str(document["family"])
    if family not in FAMILIES:
        for word, suggestion in _SUGGESTIONS.items():
            if word in family:
                raise InputError(f'{source}: "{family}" is not a family of its own. Use {suggestion}.')
        raise InputError(f"{source}: {unknown('family', family, FAMILIES)}")
    model = validate(FAMILIES[family], document, source).named(source)
    return model.working_form() if isinstance(model, Binomial | Gravity) else model
