"""What a user would write in place of each command, with no checks: python run_plain.py FUNCTION ARGUMENTS.

Each function imports what it needs, so that as a command it pays for no more.
"""

import hashlib
import sys
from pathlib import Path

MODES = ("car", "bus", "rail")


def nothing():
    """Start Python, and stop."""


def frame_of(table):
    import pandas as pd

    if isinstance(table, pd.DataFrame):
        return table
    return {".csv": pd.read_csv, ".parquet": pd.read_parquet}[Path(table).suffix](table)


def copy_folder(source, target):
    import shutil

    shutil.copytree(source, target, dirs_exist_ok=True)


def read_inputs(study):
    for file in Path(study).glob("*.csv"):
        frame_of(file).describe()


def hash_inputs(study):
    for file in Path(study).glob("*.csv"):
        hashlib.sha256(file.read_bytes())


def describe_matrices(file):
    import h5py
    import numpy as np

    with h5py.File(file) as omx:
        for name, stored in omx["data"].items():
            cells = stored[:]
            print(name, np.nanmin(cells), np.nanmax(cells), (cells == 0).sum(), np.isnan(cells).sum())


def describe_workbook(file):
    import pandas as pd

    print(pd.read_excel(file, engine="calamine").describe(include="all"))


def describe_layer(file):
    import pyogrio

    print(pyogrio.read_dataframe(file, read_geometry=False).describe(include="all"))


def design(cases):
    """Return the variables of time, cost and two constants, as (cases, modes, 4)."""
    import numpy as np

    variables = np.zeros((len(cases), len(MODES), 4))
    variables[:, :, 0] = cases[[f"{mode}_time" for mode in MODES]]
    variables[:, :, 1] = cases[[f"{mode}_cost" for mode in MODES]]
    variables[:, 1, 2] = variables[:, 2, 3] = 1
    return variables


def fit(table):
    """Return a logit's estimates and standard errors, by Newton's method."""
    import numpy as np

    cases = frame_of(table)
    variables = design(cases)
    chosen = variables[np.arange(len(cases)), cases["mode"].map({mode: j for j, mode in enumerate(MODES)})].sum(axis=0)
    values = np.zeros(4)
    step = np.ones(4)
    while np.abs(step).max() > 1e-8:
        weights = np.exp(variables @ values)
        shares = weights / weights.sum(axis=1, keepdims=True)
        means = np.einsum("nj,njk->nk", shares, variables)
        weighted = (variables * shares[:, :, None]).reshape(-1, 4)
        information = weighted.T @ variables.reshape(-1, 4) - means.T @ means
        step = np.linalg.solve(information, chosen - means.sum(axis=0))
        values += step
    return values, np.sqrt(np.diag(np.linalg.inv(information)))


def predict_change(before, after, out=None):
    """Return each case's shares and benefit after a change, and the shares by district."""
    import numpy as np
    import pandas as pd

    tables = [frame_of(before), frame_of(after)]
    old, new = (np.exp(design(cases) @ [-0.05, -0.3, -0.8, -0.4]) for cases in tables)
    cases = pd.DataFrame(new / new.sum(axis=1, keepdims=True), columns=MODES)
    cases["benefit"] = np.log(new.sum(axis=1) / old.sum(axis=1)) / 0.3
    if out:
        cases.to_parquet(out)
    return cases, cases.groupby(tables[1]["district"]).mean()


def compare(restricted, general):
    """Return two fits side by side, and the p of a likelihood ratio, taking it on trust that they are nested."""
    import pandas as pd
    from scipy.special import chdtrc

    statistic = 2 * (general.fit["loglik"].item() - restricted.fit["loglik"].item())
    return pd.concat([restricted.coefficients, general.coefficients], axis=1), chdtrc(1, statistic)


def assign(links, trips):
    """Return the links' volumes at a gap of 0.001, by Frank and Wolfe's method. Nodes are numbered from 1."""
    import numpy as np
    from scipy.optimize import brentq
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    links = frame_of(links)
    pairs = frame_of(trips)
    tail, head = links[["from_node", "to_node"]].to_numpy().T
    free_time, capacity = links[["time", "capacity"]].to_numpy().T
    origins, origin_row = np.unique(pairs["origin"], return_inverse=True)
    link_number = csr_array((np.arange(len(links)), (tail, head)))

    def times(volumes):
        return free_time * (1 + 0.15 * (volumes / capacity) ** 4)

    def load(costs):
        _, previous = dijkstra(csr_array((costs, (tail, head))), indices=origins, return_predecessors=True)
        volumes = np.zeros(len(links))
        row, node, vehicles = origin_row, pairs["destination"].to_numpy(), pairs["trips"].to_numpy()
        while (goes_on := previous[row, node] >= 0).any():
            row, node, vehicles = row[goes_on], node[goes_on], vehicles[goes_on]
            volumes += np.bincount(link_number[previous[row, node], node], vehicles, len(links))
            node = previous[row, node]
        return volumes

    volumes = load(free_time)
    while True:
        move = load(times(volumes)) - volumes
        if -move @ times(volumes) < 1e-3 * (volumes @ times(volumes)):
            return volumes

        def slope(step, volumes=volumes, move=move):
            return move @ times(volumes + step * move)

        volumes = volumes + (brentq(slope, 0, 1) if slope(1) > 0 else 1) * move


def transit(feed, zones):
    """Return the minutes between zones by the one best path, with half a headway's wait. Lines are not shared."""
    import numpy as np
    import pandas as pd
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra
    from scipy.spatial import KDTree

    stops = pd.read_csv(f"{feed}/stops.txt")
    calls = pd.read_csv(f"{feed}/stop_times.txt").merge(pd.read_csv(f"{feed}/trips.txt"))
    calls["minute"] = pd.to_timedelta(calls["departure_time"]).dt.total_seconds() / 60
    calls = calls[calls.groupby("trip_id")["minute"].transform("min").between(360, 540, "left")]
    by_call = calls.groupby(["route_id", "direction_id", "stop_sequence"])
    lines = by_call.agg(stop=("stop_id", "first"), minute=("minute", "mean"), runs=("minute", "size")).reset_index()
    stop = pd.Index(stops["stop_id"]).get_indexer(lines["stop"])
    on_board = len(stops) + np.arange(len(lines))
    rides = np.flatnonzero(np.diff(lines["stop_sequence"]) > 0)
    tail = np.concatenate([stop, on_board, on_board[rides]])
    head = np.concatenate([on_board, stop, on_board[rides + 1]])
    minutes = np.concatenate([90 / lines["runs"], np.full(len(lines), 1e-6), np.diff(lines["minute"])[rides]])
    _, nearest = KDTree(stops[["stop_lon", "stop_lat"]]).query(frame_of(zones)[["lon", "lat"]])
    return dijkstra(csr_array((minutes, (tail, head))), indices=nearest)[:, nearest]


def look_up_pair(file):
    print(frame_of(file).query("origin == 1 and destination == 2"))


def matrix(file, column):
    import pandas as pd

    pairs = pd.read_parquet(file, columns=["origin", "destination", column])
    zones = pairs["origin"].unique()
    return pd.DataFrame(pairs[column].to_numpy().reshape(len(zones), -1), zones, zones)


def export(file, out):
    if out.endswith(".gpkg"):
        import geopandas as gpd

        gpd.read_parquet(file).to_file(out)
        return
    table = frame_of(file)
    if out.endswith(".csv"):
        table.to_csv(out, index=False)
    elif out.endswith(".xlsx"):
        table.to_excel(out, index=False, engine="xlsxwriter")
    else:
        import h5py

        with h5py.File(out, "w") as omx:
            for column in table.columns[2:]:
                cells = table[column].to_numpy().reshape(round(len(table) ** 0.5), -1)
                omx.create_dataset(f"data/{column}", data=cells, compression="gzip", compression_opts=1, shuffle=True)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
