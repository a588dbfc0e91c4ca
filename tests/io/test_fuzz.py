"""Damaged input gives a clear error or a result, and nothing else. Each parser's run has a cap on time and memory."""

import json
import multiprocessing
import os
import random
import resource
import traceback
import warnings
from contextlib import nullcontext, suppress

import numpy as np
import psutil
import pytest

from fourstep import InputError
from fourstep.expressions import Scope, derivative, parse
from fourstep.io.census import read_census
from fourstep.io.documents import read_document
from fourstep.io.tables import read_table
from fourstep.io.tntp import read_tntp_links, read_tntp_trips
from fourstep.models.checks import check_model
from fourstep.models.families import model_from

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
    found = read_table(path)
    for column in found.columns:
        found.values(column)
        found.labels(column)


def model(path):
    check_model(model_from(read_document(path), "model"), ["t", "c", "mode"])


PARSERS = {
    "expression": (
        expression,
        ['b * log(x + 1) / boxcox(o.y, b) + where(z in (1, 2) and not `a b` == "c", 2 ** b, None) % 3'],
    ),
    "table": (
        table,
        ['Title\n\nid;name;x\n01;"a;b";1,5\n2;c;2.000,25\n', "a,b\n1,7:30\n3,4\n", '[["a","b"],["1",null]]'],
    ),
    "census": (
        lambda path: read_census(str(path), None, "B25044", 15, [*range(3, 9), *range(10, 16)]),
        [
            f"GEO_ID,{LINES}\nGeography{',x' * 15}\n1400000US01,{COUNTS}\n",
            json.dumps([[*LINES.split(","), "state"], [*COUNTS.split(","), "01"]]),
            "Label (Grouping),A!!Estimate\n" + "".join(f"line,{n}\n" for n in COUNTS.split(",")),
            f"Label,{LINES}\nA{',' * 15}\nEstimate,{COUNTS}\n",
        ],
    ),
    "tntp_links": (
        lambda path: read_tntp_links(path)[0].numbers("time"),
        ["<NUMBER OF LINKS> 2\n~ a b\n1 2 9 1 1 0.15 4 ;\n2 1 9 1 1 0.15 4;\n"],
    ),
    "tntp_trips": (read_tntp_trips, ["<TOTAL OD FLOW> 6.0\nOrigin 1\n 1 : 0.0; 2 : 6.0;\n"]),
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
    (read, samples), rng, faults = PARSERS[kind], random.Random(0), {}
    for _ in range(ROUNDS):
        path.write_bytes(text := damaged(rng, rng.choice(samples).encode()))
        try:
            with suppress(InputError):
                read(path)
        except Exception as error:
            faults.setdefault(str(traceback.extract_tb(error.__traceback__)[-1]), f"{error!r} from {text!r}")
    path.with_suffix(".json").write_text(json.dumps(faults, indent=1))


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
