"""Every command and public function beside a plain way to do the same: python benchmarks/commands.py [GROUP ...].

Each runs on a small and a large made-up input, and the least CPU time of a few rounds counts. A command's includes its
start, and a function's does not. A GROUP is one of the functions in `main`. The plain ways check nothing, and
some do less: see benchmarks/peers/run_plain.py. Whole runs of a study are timed by benchmarks/release.py.
"""

import shutil
import sys
import time
from functools import partial
from typing import NamedTuple

import geopandas as gpd
import made_up
import pandas as pd
import threadpoolctl
from harness import FOURSTEP, ROOT, WORK, cpu_seconds, measure, write_yaml
from peers import run_plain as plain
from scale import write_region

import fourstep

ROUNDS = 3
LONG = 2.0  # seconds, after which no more rounds are begun
ONE_THREAD = ["env", "OPENBLAS_NUM_THREADS=1"]  # its idle threads spin, which would count as work
DATE = "2024-03-05"
LOGIT = {
    "family": "logit",
    "data": {"choice": "mode"},
    "parameters": {"b_time": -0.05, "b_cost": -0.3, "asc_bus": -0.8, "asc_rail": -0.4},
    "alternatives": {
        "car": {"utility": "b_time * car_time + b_cost * car_cost"},
        "bus": {"utility": "asc_bus + b_time * bus_time + b_cost * bus_cost"},
        "rail": {"utility": "asc_rail + b_time * rail_time + b_cost * rail_cost"},
    },
    "sensitivity": {"cost": "b_cost", "time": "b_time"},
}


class Size(NamedTuple):
    """The rows of a table and of a sheet, the zones of a matrix, and the sides of a grid and of a study's."""

    rows: int
    sheet_rows: int
    zones: int
    grid: int
    study: int


SIZES = {"small": Size(500, 200, 50, 9, 6), "large": Size(500_000, 50_000, 3000, 60, 32)}


def ours(*arguments):
    return [*ONE_THREAD, *FOURSTEP, *arguments]


def plainly(function, *arguments):
    return [*ONE_THREAD, sys.executable, ROOT / "benchmarks/peers/run_plain.py", function.__name__, *arguments]


def single_models(folder, size):
    """Yield each row's name, fourstep's way and the plain way. A way is a command, or a function to call."""
    cases = made_up.choices(size.rows)
    cheaper = cases.assign(bus_cost=cases["bus_cost"] / 2)
    before, after, model = (folder / name for name in ("before.csv", "after.csv", "logit.yaml"))
    cases.to_csv(before, index=False)
    cheaper.to_csv(after, index=False)
    write_yaml(model, LOGIT)
    yield "fourstep fit", ours("fit", model, "--data", before, "--out", folder / "fit"), plainly(plain.fit, before)
    yield "fit", partial(fourstep.fit, LOGIT, cases), partial(plain.fit, cases)
    yield (
        "fourstep predict --base --segments",
        ours("predict", model, "--data", after, "--base", before, "--segments", "district", "--out", folder / "change"),
        plainly(plain.predict_change, before, after, folder / "change.parquet"),
    )
    yield (
        "predict(base, segments)",
        partial(fourstep.predict, LOGIT, cheaper, base=cases, segments="district"),
        partial(plain.predict_change, cases, cheaper),
    )
    restricted = LOGIT | {"parameters": LOGIT["parameters"] | {"asc_rail": {"fixed": 0}}}
    fits = [fourstep.fit(spec, cases) for spec in (restricted, LOGIT)]
    yield "compare", partial(fourstep.compare, fits), partial(plain.compare, *fits)
    fits[1].save(folder / "saved")
    yield (
        "Fit.save",
        partial(fits[1].save, folder / "saved"),
        lambda: [getattr(fits[1], name).to_parquet(folder / name) for name in ("coefficients", "covariance")],
    )
    yield (
        "Fit.load",
        partial(fourstep.Fit.load, folder / "saved"),
        lambda: list(map(pd.read_parquet, (folder / "saved").glob("*.parquet"))),
    )


def descriptions(folder, size):
    matrices, workbook, layer = (folder / name for name in ("skims.omx", "survey.xlsx", "links.gpkg"))
    made_up.write_matrices(matrices, size.zones)
    yield "fourstep describe, OMX", ours("describe", matrices), plainly(plain.describe_matrices, matrices)
    made_up.choices(size.sheet_rows).to_excel(workbook, index=False, engine="xlsxwriter")
    yield "fourstep describe, xlsx", ours("describe", workbook), plainly(plain.describe_workbook, workbook)
    made_up.roads(2 * size.grid)[0].to_file(layer)
    yield "fourstep describe, layer", ours("describe", layer), plainly(plain.describe_layer, layer)


def networks(folder, size):
    layer, trips = made_up.roads(size.grid)
    links = pd.DataFrame(layer.drop(columns="geometry"))
    link_file, trip_file, zone_file = (folder / f"{name}.csv" for name in ("links", "trips", "zones"))
    links.to_csv(link_file, index=False)
    trips.to_csv(trip_file, index=False)
    settings = {"network": {"through_zones": True}}
    write_yaml(folder / "roads.yaml", settings)
    yield (
        "fourstep assign",
        ours("assign", link_file, trip_file, "--settings", folder / "roads.yaml", "--out", folder / "assigned"),
        plainly(plain.assign, link_file, trip_file),
    )
    yield "assign", partial(fourstep.assign, links, trips, settings), partial(plain.assign, links, trips)

    feed = folder / "feed"
    zones = made_up.write_feed(feed, size.grid)
    zones.to_csv(zone_file, index=False)
    yield (
        "fourstep transit",
        ours("transit", feed, "--zones", zone_file, "--date", DATE, "--period", "6-9", "--out", folder / "ridden"),
        plainly(plain.transit, feed, zone_file),
    )
    yield (
        "transit",
        partial(fourstep.transit, feed, zones, period="6-9", date=DATE),
        partial(plain.transit, feed, zones),
    )

    layer.to_file(folder / "drawn.gpkg")
    fourstep.assign(folder / "drawn.gpkg", trips, settings, out=folder / "drawn")
    loaded = folder / "drawn/links.parquet"
    fourstep.assign(links, trips, settings, out=folder / "undrawn")
    for ending, source in (("gpkg", loaded), ("xlsx", folder / "undrawn/links.parquet")):
        out = folder / f"exported.{ending}"
        yield f"fourstep export, {ending}", ours("export", source, "--out", out), plainly(plain.export, source, out)
    results = fourstep.open_results(folder / "drawn")
    yield "Results[links]", lambda: results["links"], partial(gpd.read_parquet, loaded)


def studies(folder, size):
    study = folder / "study"
    study.mkdir()
    write_region(study, size.study)
    yield "fourstep check", ours("check", study), plainly(plain.read_inputs, study)
    measure(ours("run", study))
    yield "fourstep run, up to date", ours("run", study), plainly(plain.hash_inputs, study)
    name = "scenarios/base/trips/work"
    trips = study / f"results/{name}.parquet"
    yield (
        "fourstep explain",
        ours("explain", study, "--origin", "1", "--destination", "2", "--segment", "one"),
        plainly(plain.look_up_pair, trips),
    )
    for ending in ("omx", "csv"):
        out = folder / f"trips.{ending}"
        yield f"fourstep export, {ending}", ours("export", trips, "--out", out), plainly(plain.export, trips, out)
    yield (
        "open_results",
        partial(fourstep.open_results, study),
        lambda: (
            plain.hash_inputs(study),
            list(study.rglob("*.parquet")),
            plain.frame_of(study / "results/notes.parquet"),
        ),
    )
    results = fourstep.open_results(study)
    yield "Results[trips]", lambda: results[name], partial(pd.read_parquet, trips)
    yield "Results.matrix", partial(results.matrix, name, "car"), partial(plain.matrix, trips, "car")


def without_inputs(folder, size):
    """The large example is Florida, whose files are unpacked."""
    example = "demo" if size == SIZES["small"] else "florida"
    measure(ours("init", example, folder / example))
    fresh = ["sh", "-c", 'rm -rf "$0" && exec "$@"', folder / "again"]
    yield (
        "fourstep init",
        [*fresh, *ours("init", example, folder / "again")],
        [*fresh, *plainly(plain.copy_folder, folder / example, folder / "again")],
    )
    if size == SIZES["small"]:
        yield "fourstep schema", ours("schema", "config"), plainly(plain.nothing)
        yield "fourstep --version", ours("--version"), plainly(plain.nothing)


def least_seconds(way):
    """Return the least CPU time of a few rounds. The first may load or compile code."""
    seconds = []
    while len(seconds) < ROUNDS and sum(seconds) < LONG:
        if callable(way):
            start = time.process_time()
            way()
            seconds.append(time.process_time() - start)
        else:
            seconds.append(cpu_seconds(way))
    return min(seconds)


def main(groups):
    threadpoolctl.threadpool_limits(1)
    fourstep.assign(*made_up.roads(9), {"network": {"through_zones": True}})  # so that no timed run compiles its loops
    seconds = {}
    for label, size in SIZES.items():
        for rows in (without_inputs, descriptions, single_models, networks, studies):
            if groups and rows.__name__ not in groups:
                continue
            folder = WORK / "commands" / label / rows.__name__
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            for name, our_way, plain_way in rows(folder, size):
                times = {"fourstep": least_seconds(our_way), "plain": least_seconds(plain_way)}
                times["ratio"] = times["fourstep"] / times["plain"]
                seconds.setdefault(name, {}).update({(label, key): value for key, value in times.items()})
    print(pd.DataFrame(seconds).T.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main(sys.argv[1:])
