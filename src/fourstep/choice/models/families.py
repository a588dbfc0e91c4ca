"""From a model file's content to its family's class."""

from collections.abc import Mapping

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Dogit, Logit, OrderedGev
from fourstep.choice.models.choices.multinomial import Binomial, Multinomial
from fourstep.choice.models.choices.probit import Probit
from fourstep.choice.models.choices.ranked_logit import RankedLogit
from fourstep.choice.models.counts.poisson import NegativeBinomial, Poisson, Rates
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
_INSTEAD = {
    "nest": "`family: logit` with `nests`",
    "mixed": "`family: logit` with `random`",
    "latent": "`family: logit` with `classes`",
    "inflat": "`family: poisson`, `negative_binomial`, `rates` or `roy`, with `inflation`",
}


def model_from(document: object, source: str) -> Model:
    if not isinstance(document, Mapping) or "family" not in document:
        raise InputError(f'{source}: the key "family" is missing. It is one of {", ".join(FAMILIES)}.')
    family = str(document["family"])
    if family not in FAMILIES:
        for instead in (instead for word, instead in _INSTEAD.items() if word in family):
            raise InputError(f'{source}: "{family}" is not a family of its own. Use {instead}.')
        raise InputError(f"{source}: {unknown('family', family, FAMILIES)}")
    model = validate(FAMILIES[family], document, source).named(source)
    return model.working_form() if isinstance(model, Binomial | Gravity) else model
