"""Regional travel forecasting. The public names are those in `__all__`; every submodule is internal."""

from typing import TYPE_CHECKING

from fourstep.errors import InputError
from fourstep.locations import snakefile
from fourstep.version import __version__

if TYPE_CHECKING:
    from fourstep.api import Fit, Prediction, fit, predict

__all__ = ["Fit", "InputError", "Prediction", "__version__", "fit", "predict", "snakefile"]


def __getattr__(name: str) -> object:
    """Import the estimation code only when it is asked for: every job is a new process."""
    if name not in __all__:
        raise AttributeError(f"module 'fourstep' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("fourstep.api"), name)
