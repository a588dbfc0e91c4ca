"""The `classes` block of a model file: latent classes of decision makers."""

from pydantic import Field

from fourstep.schema import Formula, Section


class LatentClass(Section):
    """One latent class.

    `membership` is its utility in the logit of class membership. `set` gives parameters other expressions in this
    class, and `alternatives` is its choice set.
    """

    membership: Formula = Formula("0")
    set: dict[str, Formula] = {}
    alternatives: list[str] | None = Field(None, min_length=1)
