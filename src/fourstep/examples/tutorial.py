"""The tutorial's raw files: the demo's fictional region, in the forms that agencies and the Census hand out."""

import csv
import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from fourstep.demand.population.census import TABLES, column
from fourstep.examples.demo import SEED
from fourstep.examples.demo.layers import write_boxes
from fourstep.examples.demo.people import make_households
from fourstep.examples.demo.region import COLUMNS, X_EDGES, Y_EDGES, DemoRegion, boxes, make_region
from fourstep.examples.demo.survey import make_survey
from fourstep.sources.matrices import start_omx

_COUNTY = "99001"  # no state has this code
_SKIMS = {
    "AUTO_TIME": "auto_time",
    "AUTO_DIST": "distance",
    "TRN_IVT": "transit_time",
    "TRN_OVT": "transit_wait",
    "TRN_FARE": "transit_fare",
}


def write_tutorial(folder: Path) -> None:
    """Write the zones, skims, survey and Census tables in the folder's `resources`."""
    rng = np.random.default_rng(SEED)
    region = make_region(rng)
    households = make_households(rng, region.zones)
    survey = make_survey(rng, region, households)
    tracts = _tract_codes(len(region.zones))
    workers = survey["survey_persons"].groupby("hh_id")["employed"].sum()
    tables = {
        "zones": region.zones.drop(columns=["miles_out", "county"]).assign(tract=tracts),
        "households": survey["survey_households"].join(workers.rename("workers"), on="hh_id"),
        "trips": survey["survey_trips"].drop(columns="depart"),
    }
    resources = folder / "resources"
    resources.mkdir()
    for name, table in tables.items():
        table.to_csv(resources / f"{name}.csv", index=False)
    write_boxes(resources / "zones.geojson", "taz", region.zones["taz"].tolist(), boxes(X_EDGES, Y_EDGES))
    _write_skims(resources / "skims.omx", region)
    for code in ("B19001", "B08201"):
        _write_census(resources, code, households.assign(tract=tracts[households["zone"]]))


def _tract_codes(zone_count: int) -> np.ndarray:
    """Return each zone's Census tract. A tract is a block of 2 rows and 3 columns of zones."""
    grid_row, grid_column = np.divmod(np.arange(zone_count), COLUMNS)
    numbers = 1 + grid_row // 2 * 10 + grid_column // 3
    return np.array([f"{_COUNTY}{100 * number:06}" for number in numbers])


def _write_skims(path: Path, region: DemoRegion) -> None:
    with h5py.File(path, "w") as omx:
        data = start_omx(omx, region.zones["taz"].to_numpy())
        for label, skim in _SKIMS.items():
            data.create_dataset(label, data=np.nan_to_num(region.skims[skim]), dtype="f4", compression="gzip")


def _write_census(folder: Path, code: str, households: pd.DataFrame) -> None:
    """Write one Census table by tract, as data.census.gov does: a zip file, with a row of labels under the header."""
    table = TABLES[code]
    lines = {1: np.ones(len(households), bool)}  # the households that each line counts. The first is the total
    for cell in (*table.cells, *table.by_size):
        has_size = households["persons"].between(*cell.sizes, inclusive="left")
        has_value = households[table.attribute].between(*cell.values, inclusive="left")
        lines[cell.line] = (has_size & has_value).to_numpy()
    counts = pd.DataFrame(lines).groupby(households["tract"].to_numpy()).sum()
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(["GEO_ID", "NAME", *(column(code, line) for line in lines)])
    writer.writerow(["Geography", "Geographic Area Name", *(f"Estimate!!Line {line}" for line in lines)])
    for tract, *cells in counts.itertuples():
        writer.writerow([f"1400000US{tract}", f"Census Tract {int(tract[-6:-2])}; Alder Vale (fictional)", *cells])
    with zipfile.ZipFile(folder / f"ACSDT5Y2024.{code}.zip", "w") as archive:
        archive.writestr(f"ACSDT5Y2024.{code}-Data.csv", text.getvalue())
