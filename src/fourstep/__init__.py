"""Regional travel forecasting. The public names are those in `__all__`; every submodule is internal."""

from fourstep.errors import InputError
from fourstep.locations import snakefile

__version__ = "0.1.0"
__all__ = ["InputError", "__version__", "snakefile"]
