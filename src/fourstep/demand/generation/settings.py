"""Settings of trip generation."""

from typing import Literal, Self

from pydantic import model_validator

from fourstep.fields import FilePath
from fourstep.schema import Section, refuse

METHODS = ("sheffi", "counts", "roy")


class Generation(Section):
    """The models of trip generation. All that are listed are estimated, and `method` says which one forecasts."""

    method: Literal["sheffi", "counts", "roy"]
    counts: dict[str, FilePath] | None = None
    sheffi: dict[str, FilePath] | None = None
    roy: FilePath | None = None

    @model_validator(mode="after")
    def _has_model(self) -> Self:
        if getattr(self, self.method) is None:
            raise refuse(f"the method is {self.method}, so the key `{self.method}` must name its model")
        return self
