"""The maps' colours. Each scale runs from light to dark, so it reads the same without red or green."""

from collections.abc import Iterable

# Matplotlib's colour maps
LEVELS = "YlGnBu"
CHANGES = "PuOr"
CONGESTION = "inferno_r"

# Where along its colour map each class lies
CHANGE_PLACES = (0.05, 0.16, 0.27, 0.38, 0.5, 0.63, 0.73, 0.83, 0.94)  # orange is less, and purple more
CONGESTION_PLACES = (0.08, 0.22, 0.37, 0.53, 0.7, 0.9)

CONGESTION_BREAKS = (0.5, 0.7, 0.85, 1.0, 1.2)  # of volume over capacity


def shades(scheme: str, places: Iterable[float]) -> list[str]:
    """Return the colours at some places, from 0 to 1, along one of Matplotlib's colour maps."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(colormaps[scheme](float(place))) for place in places]
