"""The `transfer` block: a model borrowed from elsewhere, and how it is adapted."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from fourstep.choice.models.parameters import Parameter
from fourstep.expressions import Expr, name
from fourstep.schema import Formula, Section, refuse

SCALE = "transfer_scale"


class PriceIndex(Section):
    """A price index of the borrowed model's time and place, and the local one.

    The `costs` are divided by local / borrowed wherever the model uses them.
    """

    borrowed: PositiveFloat
    local: PositiveFloat
    costs: list[str] = Field(min_length=1)

    def deflated(self) -> dict[str, Expr]:
        """Return each cost variable in the borrowed model's money."""
        return {label: name(label) * (self.borrowed / self.local) for label in self.costs}


class Transfer(Section):
    """How a borrowed model is adapted to the region.

    Borrowed `values` default to the parameters' starts. `file` fills `values` and `covariance` when it is read.
    """

    method: Literal["as_is", "shares", "scale", "estimate", "combine"]
    file: str | None = None
    values: dict[str, float] = {}
    covariance: dict[str, dict[str, float]] = {}
    shares: dict[str, PositiveFloat] | None = None
    price_index: PriceIndex | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.method == "shares") != (self.shares is not None):
            raise refuse("`method: shares` and `shares` go together")
        if self.shares and abs(sum(self.shares.values()) - 1) > 0.005:
            raise refuse(f"the shares sum to {sum(self.shares.values()):g}, not to 1")
        if self.method == "combine" and not self.covariance:
            raise refuse("`combine` needs the borrowed errors: a `file` with std_err, or `covariance`")
        return self

    @property
    def fits_constants(self) -> bool:
        """Whether the method fits the constants anew, and keeps the ratios of the other coefficients."""
        return self.method in ("shares", "scale")

    def named_files(self) -> list[str]:
        """Return no files: the content of `file` is already in `values` and `covariance`."""
        return []

    def borrowed(self, parameters: Mapping[str, Parameter]) -> dict[str, float | None]:
        """Return each free parameter's borrowed value, if it has one."""
        return {
            label: self.values.get(label, parameter.start)
            for label, parameter in parameters.items()
            if parameter.is_free
        }

    def adapt(self, parameters: Mapping[str, Parameter], constants: set[str], slopes: set[str]) -> dict[str, Parameter]:
        """Return the parameters as the transfer method treats them.

        A borrowed value becomes a start if the parameter is estimated again, a tie to the common scale for the `slopes`
        under the method `scale`, and otherwise a fixed value. `constants` and `slopes` name the utilities' constants
        and linear coefficients.
        """
        adapted = dict(parameters)
        for label, value in self.borrowed(parameters).items():
            if value is None:
                continue
            if self.method in ("estimate", "combine") or (self.fits_constants and label in constants):
                adapted[label] = parameters[label].model_copy(update={"start": value})
            elif self.method == "scale" and label in slopes:
                adapted[label] = Parameter(tied=Formula(f"{SCALE} * {value!r}"))
            else:
                adapted[label] = Parameter(fixed=value)
        if self.method == "scale":
            adapted[SCALE] = Parameter(start=1)
        return adapted
