"""Damaged input gives a clear error or a result, and nothing else. Each parser's run has a cap on time and memory."""

import json
import multiprocessing
import os
import random
import re
import resource
import shutil
import traceback
import warnings
from contextlib import nullcontext, suppress

import numpy as np
import psutil
import pytest

from fourstep import InputError
from fourstep.choice.models.checks import check_model
from fourstep.choice.models.families import model_from
from fourstep.expressions import Scope, derivative, parse
from fourstep.sources.census import census_table, widened
from fourstep.sources.documents import read_document
from fourstep.sources.tables import read_table
from fourstep.sources.tntp import read_tntp_links, read_tntp_trips
from fourstep.sources.transit.gtfs import read_gtfs
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.road.network.warnings import link_warnings
from fourstep.table.cells import hour_of, label_of, number_of

ROUNDS = int(os.environ.get("FOURSTEP_FUZZ_ROUNDS", 1500))
PIECES = [
    *(c.encode() for c in "\"',;:\t\n\r ()[]{}<>*&!|~`#.-+=%\\é\ufeff\0"),
    *(
        b"1e999",
        b"9" * 40,
        b"nan",
        b"None",
        b"**",
        b"\xff\xfe",
        b"\x1f\x8b",
        b"PK\x03\x04",
        b"PAR1",
        b"sep=",
        b"(" * 300,
    ),
    *(b"Origin ", b"!!Estimate", b"GEO_ID", b"<<: ", b"not ", b" in ", b"null", b"\\ud800", b"Label"),
]
LINES = ",".join(f"B25044_{line:03}E" for line in range(1, 16))
COUNTS = "42,21,1,2,3,4,5,6,21,6,5,4,3,2,1"


def expression(path):
    expr = parse(path.read_bytes().decode(errors="replace"))
    for tree in (expr, derivative(expr, "b")):
        Scope({name: np.array([0, 1.5, np.nan]) for name in expr.names})(tree)


def table(path):
    table = read_table(path, notes=[])
    for column in table.columns:
        table.values(column)
        table.labels(column)


def model(path):
    check_model(model_from(read_document(path), "model"), ["t", "c", "mode"])


def numbers(path):
    """A cell is a number or is not, and a label never fails."""
    for cell in path.read_bytes().decode(errors="replace").split("|"):
        assert all(isinstance(number_of(cell, mark), float | None) for mark in ".,")
        hour = hour_of(cell)
        assert hour is None or 0 <= hour < 100
        assert isinstance(label_of(cell), str)


def in_folder(files, read):
    """The files of a folder follow each other in one text, each after a line with its name."""

    def unpack(path):
        folder = path.with_name("folder")
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for name, content in re.findall(rb"@(\w{1,20}\.\w{3})\n([^@]*)", path.read_bytes()):
            (folder / name.decode()).write_bytes(content)
        read(folder)

    return unpack, ["".join(f"@{name}\n{content}" for name, content in files.items())]


def gmns(folder):
    links = Links(NetworkSettings.model_validate({"file": str(folder)}), {}, [])
    links.network(np.array([1, 2]))
    list(link_warnings(links))


FEED = {
    "stops.txt": "stop_id,stop_lat,stop_lon,parent_station\na,0,0,s\nb,0,0.01,\nc,0,0.02,\n",
    "routes.txt": "route_id,route_type\nr,3\n",
    "trips.txt": "trip_id,route_id,service_id\nt,r,w\nu,r,w\n",
    "stop_times.txt": "trip_id,stop_id,stop_sequence,arrival_time,departure_time,pickup_type\n"
    "t,a,1,7:00:00,7:00:00,0\nt,b,2,,,1\nt,c,3,07:10:00,7:10:00,\n"
    "u,c,1,23:55:00,23:55:00,\nu,a,2,24:05:00,24:05:00,\n",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "w,1,1,1,1,1,0,0,20240101,20241231\n",
    "calendar_dates.txt": "service_id,date,exception_type\nw,20240306,2\n",
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nt,6:00:00,9:00:00,600\n",
    "transfers.txt": "from_stop_id,to_stop_id,transfer_type,min_transfer_time\ns,b,2,90\n",
    "fare_attributes.txt": "fare_id,price,currency_type,transfers\nf,1.5,USD,0\n",
}
ROADS = {
    "link.csv": "link_id,from_node_id,to_node_id,directed,dir_flag,length,free_speed,allowed_uses,VDF_fftt1\n"
    '1,1,3,1,1,0.7,30,"auto,bus",\n2,3,2,,0,0.7,30,m,2\n',
    "node.csv": "node_id,zone_id,node_type,x_coord,y_coord\n1,1,centroid,0,0\n2,2,,0,0.02\n3,,,0,0.01\n",
    "config.csv": "long_length,speed,crs,currency\nmile,mph,4326,USD\n",
    "use_group.csv": 'use_group,uses\nm,"sov,n"\nn,"m,truck"\n',
}
PARSERS = {
    "numbers": (numbers, ["1.234,5|1,23,456.7|7:30 p.m.|07:30:15.5|7h30|1.23457E+11|1e+05|-1 234|12'345|12 AM"]),
    "gtfs": in_folder(FEED, lambda folder: read_gtfs(str(folder), "2024-03-05", {"am": (6, 9)}, "USD", [])),
    "gmns": in_folder(ROADS, gmns),
    "expression": (
        expression,
        ['b * log(x + 1) / boxcox(o.y, b) + where(z in (1, 2) and not `a b` == "c", 2 ** b, None) % 3'],
    ),
    "table": (
        table,
        ['Title\n\nid;name;x\n01;"a;b";1,5\n2;c;2.000,25\n', "a,b\n,km\n1,7:30\n3,4\n", '[["a","b"],["1",null]]'],
    ),
    "census": (
        lambda path: census_table(widened(read_table(path)), "B25044", 15, [*range(3, 9), *range(10, 16)]),
        [
            f"GEO_ID,{LINES}\nGeography{',x' * 15}\n1400000US01,{COUNTS}\n",
            json.dumps([[*LINES.split(","), "state"], [*COUNTS.split(","), "01"]]),
            "GEOID,variable,estimate\n"
            + "".join(f"1,B25044_{i + 1:03},{n}\n" for i, n in enumerate(COUNTS.split(","))),
            "Label (Grouping),A!!Estimate\n" + "".join(f"line,{n}\n" for n in COUNTS.split(",")),
            f"Label,{LINES}\nA{',' * 15}\nEstimate,{COUNTS}\n",
        ],
    ),
    "tntp_links": (
        lambda path: read_tntp_links(path, [])[0].numbers("time"),
        [
            "<NUMBER OF LINKS> 2\n~ tail head capacity length free flow time b power\n"
            "1 2 9 1 1 0.15 4 ;\n2 1 9 1 1 0.15 4;\n"
        ],
    ),
    "tntp_trips": (lambda path: read_tntp_trips(path, []), ["<TOTAL OD FLOW> 6.0\nOrigin 1\n 1 : 0.0; 2 : 6.0;\n"]),
    "model": (
        model,
        [
            "family: logit\ndata: {choice: mode}\nparameters: {b: &p {max: 0}, s: {tied: -b}}\nalternatives:\n"
            "  x: {utility: b * t}\n  y: {utility: b * c}\nnests: {n: {scale: s, members: [x, y]}}\n"
        ],
    ),
}


def damaged(rng, text):
    for _ in range(rng.randint(1, 4)):
        a = rng.randint(0, len(text))
        b = min(len(text), a + rng.choice([0, 0, 1, 3, 20, 999]))
        text = text[:a] + rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), text[a:b] * 3]) + text[b:]
    return text


def fuzz(kind, path):
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + (3 << 30),) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60 + ROUNDS // 50,) * 2)
    warnings.simplefilter("error", RuntimeWarning)
    read, samples = PARSERS[kind]
    rng = random.Random(0)
    faults = {}
    for _ in range(ROUNDS // (5 if kind in ("gtfs", "gmns") else 1)):
        text = damaged(rng, rng.choice(samples).encode())
        path.write_bytes(text)
        try:
            with suppress(InputError):
                read(path)
        except Exception as error:
            faults.setdefault(str(traceback.extract_tb(error.__traceback__)[-1]), f"{error!r} from {text!r}")
    path.with_suffix(".json").write_text(json.dumps(faults, indent=1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", PARSERS)
def test_damaged_input_gives_only_clear_errors(kind, tmp_path):
    read, samples = PARSERS[kind]
    for sample in samples:
        (tmp_path / "input").write_text(sample)
        with suppress(InputError) if kind == "expression" else nullcontext():
            read(tmp_path / "input")
    process = multiprocessing.get_context("fork").Process(target=fuzz, args=(kind, tmp_path / "input"))
    process.start()
    process.join()
    assert process.exitcode == 0
    assert (tmp_path / "input.json").read_text() == "{}"
