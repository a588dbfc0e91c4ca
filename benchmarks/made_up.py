"""Made-up inputs of any size, for benchmarks/commands.py. Roads and buses run on a square grid."""

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import shapely
from peers.run_plain import MODES, design
from tables import travellers

from fourstep.sources.matrices import start_omx

_DEGREES_A_BLOCK = 0.004


def choices(rows):
    """Return travellers, with the modes that a logit has chosen for them."""
    cases = travellers(rows)
    utilities = design(cases) @ [-0.05, -0.3, -0.8, -0.4] + np.random.default_rng(1).gumbel(size=(rows, len(MODES)))
    return cases.assign(mode=np.array(MODES)[utilities.argmax(axis=1)])


def write_matrices(file, zones):
    random = np.random.default_rng(2)
    with h5py.File(file, "w") as omx:
        group = start_omx(omx, np.arange(1, zones + 1))
        for name in ("time", "length", "toll"):
            cells = random.gamma(3, 8, (zones, zones)).round(2).astype(np.float32)
            group.create_dataset(name, data=cells, compression="gzip", compression_opts=1, shuffle=True)


def roads(side):
    """Return a grid's links with their lines, and the trips between a ninth of its nodes."""
    random = np.random.default_rng(3)
    node = 1 + np.arange(side**2).reshape(side, side)
    first = np.append(node[:, :-1], node[:-1])
    second = np.append(node[:, 1:], node[1:])
    links = pd.DataFrame({"from_node": np.append(first, second), "to_node": np.append(second, first)})
    links["time"] = random.uniform(0.5, 1.5, len(links))
    links["capacity"] = random.choice([600, 900, 1800], len(links))
    ends = np.stack(np.divmod(links[["from_node", "to_node"]].to_numpy() - 1, side), axis=2) * _DEGREES_A_BLOCK
    zones = node[1::3, 1::3].ravel()
    trips = pd.MultiIndex.from_product([zones, zones], names=["origin", "destination"]).to_frame(index=False)
    trips["trips"] = random.exponential(1200 * side / len(trips), len(trips))  # which keeps the congestion alike
    return gpd.GeoDataFrame(links, geometry=shapely.linestrings(ends), crs=4326), trips


def write_feed(folder, side):
    """Write GTFS with a bus each way on every second street, every ten minutes all day. Return some zones."""
    folder.mkdir()
    stop = np.arange(side**2).reshape(side, side)
    lat, lon = np.array(np.divmod(stop.ravel(), side)) * _DEGREES_A_BLOCK
    routes = np.vstack([stop[::2], stop.T[::2]])
    runs = [range(len(routes)), (0, 1), range(300, 1380, 10)]
    trips = pd.MultiIndex.from_product(runs, names=["route_id", "direction_id", "start"]).to_frame(index=False)
    trips = trips.assign(trip_id=trips.index, service_id="all")
    calls = trips.merge(pd.DataFrame({"stop_sequence": range(side)}), how="cross")
    place = np.where(calls["direction_id"], side - 1 - calls["stop_sequence"], calls["stop_sequence"])
    clock = np.array([f"{minute // 60:02}:{minute % 60:02}:00" for minute in range(2000)])
    times = clock[calls["start"] + calls["stop_sequence"]]
    calls = calls.assign(stop_id=routes[calls["route_id"], place], arrival_time=times, departure_time=times)
    days = dict.fromkeys(["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"], 1)
    tables = {
        "stops": pd.DataFrame({"stop_id": stop.ravel(), "stop_name": "corner", "stop_lat": lat, "stop_lon": lon}),
        "routes": pd.DataFrame({"route_id": range(len(routes)), "route_short_name": "bus", "route_type": 3}),
        "trips": trips.drop(columns="start"),
        "stop_times": calls[["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]],
        "calendar": pd.DataFrame([{"service_id": "all", **days, "start_date": 20240101, "end_date": 20241231}]),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.txt", index=False)
    centres = stop[::2, ::2].ravel()
    return pd.DataFrame({"zone": 1 + centres, "lon": lon[centres], "lat": lat[centres]})
