"""Check the size terms of destination choice, and build the model that estimation starts from."""

from fourstep.choice.models.destination import Destination
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.population.segmented import for_segments
from fourstep.demand.population.segments import Segments
from fourstep.errors import InputError, listing, located
from fourstep.expressions import name, substitute
from fourstep.zones.variables import ZoneVariables


def require_sizes(model: Destination, purpose: str, zones: ZoneVariables) -> None:
    """Refuse a size variable that is blank or negative, and sizes that are all 0 in every zone."""
    empty = []
    for size in model.sizes():
        if size.names and all(label.startswith("d.") for label in size.names):
            of_zone = substitute(size, {label: name(label[2:]) for label in size.names})
            with located(f"{model.source}, size"):
                if not zones.numbers(of_zone, at_least=0).any():
                    empty.append(size)
    if empty and len(empty) == len(model.sizes()):
        raise InputError(
            f"{model.source}, size: {purpose} trips can go nowhere, since their size terms are 0 in every zone "
            f"of {zones.table.source}: {listing(empty, 12)}"
        )


def unestimated(model: Destination, purpose: str, segments: Segments, zones: ZoneVariables) -> DestinationModel:
    """Return the model for each segment, with its free parameters left as names."""
    require_sizes(model, purpose, zones)
    utility, available = model.attraction()
    fills = for_segments(segments.seed, model, purpose, model.in_free_terms)
    attractions = [(fill(utility, False), fill(available, True)) for fill in fills]
    return DestinationModel(purpose, attractions, model.source, None)
