"""Regional travel forecasting. The public names are those in `__all__`; every submodule is internal."""

from typing import TYPE_CHECKING

from fourstep.errors import ConvergenceWarning, InputError
from fourstep.locations import snakefile
from fourstep.version import __version__

if TYPE_CHECKING:
    from fourstep.api.comparison import Comparison, compare
    from fourstep.api.fits import Fit, fit
    from fourstep.api.networks import assign, transit
    from fourstep.api.prediction import Prediction, predict
    from fourstep.api.results import Results, open_results

__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "Fit",
    "InputError",
    "Prediction",
    "Results",
    "__version__",
    "assign",
    "compare",
    "fit",
    "open_results",
    "predict",
    "snakefile",
    "transit",
]

_MODULES = {
    "comparison": ("Comparison", "compare"),
    "fits": ("Fit", "fit"),
    "networks": ("assign", "transit"),
    "prediction": ("Prediction", "predict"),
    "results": ("Results", "open_results"),
}


def __getattr__(name: str) -> object:
    """Import the code behind a name only when it is asked for: every job is a new process."""
    from importlib import import_module

    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"fourstep.api.{module}"), name)
    raise AttributeError(f"module 'fourstep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
