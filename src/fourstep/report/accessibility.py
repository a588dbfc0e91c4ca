"""Accessibility as the maps show it."""

import numpy as np
import pandas as pd


def accessibility_by_zone(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """Return a column a purpose. Every zone has the regional mix of some `segments`, so that only place shows."""
    mix = segments.groupby("segment")["households"].sum()
    weight = rows["segment"].map(mix).where(np.isfinite(rows["accessibility"]), 0)
    sums = pd.DataFrame({"total": rows["accessibility"].where(weight > 0, 0) * weight, "weight": weight})
    sums = sums.groupby([rows["zone"], rows["purpose"]]).sum()
    return (sums["total"] / sums["weight"]).unstack()
