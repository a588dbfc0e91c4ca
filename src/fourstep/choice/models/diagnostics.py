"""The `diagnostics` block of a model file."""

from pydantic import Field, PositiveFloat

from fourstep.schema import Formula, Section


class Diagnostics(Section):
    """The tests and tables to make after estimation. `keys.yaml` says what each key means."""

    derived: dict[str, Formula] = {}
    wald: dict[str, list[Formula]] = {}
    likelihood_ratio: dict[str, dict[str, float]] = {}
    hausman_mcfadden: list[list[str]] = []
    universal_logit: dict[str, list[str]] = {}
    compare_by: list[Formula] = []
    elasticities: list[str] = []
    holdout: float | None = Field(None, gt=0, lt=1)
    deltas: list[PositiveFloat] = []
