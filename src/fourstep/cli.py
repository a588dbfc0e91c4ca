"""The command line. Each command imports what it needs, so that the others start quickly."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from fourstep.errors import InputError
from fourstep.machine import escape_output, tune_memory
from fourstep.version import __version__

_Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
_SHEET = "the sheet of a workbook, or the member of a zip file"
_STUDY = "the study's folder, which holds config/"
_OUT = "the folder to write the results in"


def _init(args: argparse.Namespace) -> int:
    from fourstep.examples import write_example

    parts = write_example(args.example, args.folder, args.data, args.transit)
    hint = f" Run it with: fourstep run {args.folder}" if "config" in parts else ""
    print(f"Wrote {', '.join(parts)} to {args.folder}.{hint}")
    return 0


def _describe(args: argparse.Namespace) -> int:
    from fourstep.sources.describe import describe

    for file in args.files:
        print(*describe(file, args.sheet, _decimal(args)), sep="\n")
    return 0


def _check(args: argparse.Namespace) -> int:
    from fourstep.pipeline.check import check_study
    from fourstep.pipeline.entry import inside, without_own_rules

    with inside(args.folder), without_own_rules():
        checked = check_study()
    study = checked.plan.study
    print(*checked.profile, sep="\n")
    for note in checked.notes:
        print(f"note: {note}")
    others = len(study.scenarios) - 1
    scenarios = "1 scenario" if others == 1 else f"{others} scenarios"
    print(f"No problems found in {len(study.models)} models, the base and {scenarios}.")
    return 0


def _run(args: argparse.Namespace) -> int:
    from fourstep.pipeline.run import run

    return run(args.folder, args.flags)


def _freeze(args: argparse.Namespace) -> int:
    from fourstep.calibration.frozen import freeze

    parts = freeze(args.folder, args.folder / args.out)
    print(f"Wrote the {' and '.join(parts)} to {args.folder / args.out}. To use them, add to config/config.yaml:")
    print(f"frozen: {args.out.as_posix()}")
    return 0


def _fit(args: argparse.Namespace) -> int:
    from fourstep.commands import fit

    fit(args.spec, args.data, args.sheet, _decimal(args), _missing(args), args.out)
    return 0


def _predict(args: argparse.Namespace) -> int:
    from fourstep.commands import predict

    options = {
        "sheet": args.sheet,
        "decimal": _decimal(args),
        "segments": args.segments,
        "missing": _missing(args),
        "pivot": dict(args.pivot) if args.pivot else None,
    }
    predict(args.spec, args.data, args.coefficients, args.base, args.out, **options)
    return 0


def _assign(args: argparse.Namespace) -> int:
    from fourstep.commands import assign

    vehicle = {"value_of_time": args.value_of_time, "penalty": args.penalty, "vehicles": args.vehicles}
    vehicle = {key: value for key, value in vehicle.items() if value is not None}
    flags = {
        "gap": args.gap,
        "max_iterations": args.max_iterations,
        "skims": args.skims or None,
        "counts": args.counts,
        "decimal": _decimal(args),
        "route_choice": {"method": args.method} if args.method else None,
        "select": dict(args.select) if args.select else None,
        "links": [{"where": args.price, "price": "marginal"}] if args.price else None,
        "classes": {"all": vehicle} if vehicle else None,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    assign(args.network, args.trips, args.out, args.settings, given, args.start, args.threads)
    return 0


def _transit(args: argparse.Namespace) -> int:
    from fourstep.commands import transit

    transit(args.feeds, args.zones, args.date, args.period, args.trips, args.settings, args.out, args.threads)
    return 0


def _explain(args: argparse.Namespace) -> int:
    from fourstep.pipeline.explain import explain

    ends = (args.origin, args.destination)
    explain(args.folder, scenario=args.scenario, purpose=args.purpose, ends=ends, segment=args.segment, out=args.out)
    return 0


def _export(args: argparse.Namespace) -> int:
    from fourstep.sources.export import export

    print(f"Wrote {export(args.files, args.out, args.float64)} to {args.out}")
    return 0


def _schema(args: argparse.Namespace) -> int:
    import json

    from fourstep.study.json_schemas import json_schema

    print(json.dumps(json_schema(args.kind), separators=(",", ":")))
    return 0


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'"{text}" should be NAME=VALUE')
    return key.strip(), value


def _add_marks(command: argparse.ArgumentParser, file: str) -> None:
    marks = command.add_mutually_exclusive_group()
    marks.add_argument("--decimal", choices=".,", metavar="MARK", help=f"the decimal mark of {file}: a dot or a comma")
    marks.add_argument("--thousands", choices=".,", metavar="MARK", help="or else what divides its thousands")


def _decimal(args: argparse.Namespace) -> str | None:
    return args.decimal or {".": ",", ",": "."}.get(args.thousands)


def _missing(args: argparse.Namespace) -> dict[str, list[str]]:
    codes: dict[str, list[str]] = {}
    for column, listed in args.missing or ():
        codes.setdefault(column, []).extend(filter(None, map(str.strip, listed.split(","))))
    return codes


def _add_init(commands: _Commands) -> None:
    init = commands.add_parser(
        "init", help="write an example: a study, the tutorial's files, or tables for `fit` and `predict`"
    )
    init.add_argument(
        "example", choices=["demo", "florida", "roanoke", "tutorial", "commuters", "baltimore"], help="the example"
    )
    init.add_argument("folder", type=Path, metavar="DIR", help="the folder to write it in")
    init.add_argument("--data", type=Path, metavar="FOLDER", help="for roanoke: where its public files are")
    init.add_argument("--transit", type=Path, metavar="FOLDER", help="for florida: GTFS feeds, or line tables")
    init.set_defaults(command=_init)


def _add_describe(commands: _Commands) -> None:
    describe = commands.add_parser("describe", help="list the columns or matrices of files, and what they hold")
    describe.add_argument("files", nargs="+", metavar="FILE", help="a table, an OMX file or a map layer")
    describe.add_argument("--sheet", help=_SHEET)
    _add_marks(describe, "a table")
    describe.set_defaults(command=_describe)


def _add_check(commands: _Commands) -> None:
    check = commands.add_parser("check", help="list every problem in a study")
    check.add_argument("folder", type=Path, metavar="DIR", help=_STUDY)
    check.set_defaults(command=_check)


def _add_run(commands: _Commands) -> None:
    run = commands.add_parser("run", help="check a study, then estimate its models and forecast its scenarios")
    run.add_argument("folder", type=Path, metavar="DIR", help=_STUDY)
    run.add_argument(
        "flags",
        nargs=argparse.REMAINDER,
        help="passed to Snakemake; --verbose shows all that it says, and --snakefile runs your own rules too",
    )
    run.set_defaults(command=_run)


def _add_freeze(commands: _Commands) -> None:
    freeze = commands.add_parser("freeze", help="write a finished run's calibration to a file, for later runs to use")
    freeze.add_argument("folder", type=Path, metavar="DIR", help=_STUDY)
    freeze.add_argument(
        "--out",
        type=Path,
        default=Path("config/frozen.yaml"),
        metavar="FILE",
        help="its path from the study's folder (default config/frozen.yaml)",
    )
    freeze.set_defaults(command=_freeze)


def _add_fit_and_predict(commands: _Commands) -> None:
    fit = commands.add_parser("fit", help="estimate one model on a table")
    predict = commands.add_parser("predict", help="apply one model to a table of people or segments")
    for single, command in ((fit, _fit), (predict, _predict)):
        single.add_argument("spec", type=Path, metavar="SPEC", help="a model file")
        single.add_argument("--data", type=Path, required=True, metavar="TABLE", help="the table of cases")
        single.add_argument("--sheet", help=_SHEET)
        single.add_argument("--out", type=Path, required=True, metavar="DIR", help=_OUT)
        single.add_argument(
            "--missing",
            nargs="+",
            action="extend",
            type=_pair,
            metavar="COLUMN=CODES",
            help="codes for not known, as in age=98,99",
        )
        _add_marks(single, "the table")
        single.set_defaults(command=command)
    predict.add_argument(
        "--coefficients", type=Path, metavar="FILE", help="a fit's folder, or a table of parameter and value"
    )
    predict.add_argument("--segments", metavar="EXPRESSION", help="also aggregate by the means of these groups")
    predict.add_argument("--base", type=Path, metavar="TABLE", help="the same cases before a change")
    predict.add_argument(
        "--pivot",
        nargs="+",
        type=_pair,
        metavar="ALTERNATIVE=SHARE",
        help="the base's observed shares: numbers or columns",
    )


def _add_assign(commands: _Commands) -> None:
    assign = commands.add_parser("assign", help="load one table of trips on a road network")
    assign.add_argument("network", type=Path, metavar="NETWORK", help="TNTP, a GMNS folder, or a table of links")
    assign.add_argument("trips", type=Path, metavar="TRIPS", help="TNTP, OMX, or a table")
    assign.add_argument("--out", type=Path, required=True, metavar="DIR", help=_OUT)
    assign.add_argument("--gap", type=float, metavar="G", help="the relative gap to reach (default 0.001)")
    assign.add_argument("--max-iterations", type=int, metavar="N", help="stop after so many (default 2000)")
    assign.add_argument("--settings", type=Path, metavar="FILE", help="the network's columns, classes, route choice")
    assign.add_argument("--vehicles", nargs="+", metavar="NAME", help="the columns or matrices to load")
    assign.add_argument("--value-of-time", type=float, metavar="MONEY", help="an hour; links with tolls need it")
    assign.add_argument("--penalty", metavar="EXPRESSION", help="minutes added to each link's cost")
    assign.add_argument(
        "--price", nargs="?", const="1", metavar="CONDITION", help="charge these links, or all, their marginal cost"
    )
    assign.add_argument(
        "--method",
        choices=["shortest", "dial", "probit", "logit", "c_logit", "path_size"],
        help="how drivers choose routes",
    )
    assign.add_argument("--select", nargs="+", type=_pair, metavar="NAME=CONDITION", help="follow these links' users")
    assign.add_argument("--counts", metavar="COLUMN", help="compare the volumes with these counts")
    assign.add_argument("--skims", action="store_true", help="also write time, length and toll between zones")
    assign.add_argument("--start", type=Path, metavar="DIR", help="start from an earlier assignment")
    assign.add_argument("--threads", type=int, metavar="N", help="by default, all cores")
    _add_marks(assign, "TRIPS")
    assign.set_defaults(command=_assign)


def _add_transit(commands: _Commands) -> None:
    transit = commands.add_parser("transit", help="find one period's transit skims, and load trips on the lines")
    transit.add_argument("feeds", nargs="+", type=Path, metavar="FEED", help="GTFS, or a folder of line tables")
    transit.add_argument("--zones", type=Path, required=True, help="a map layer, or a table of zone, lon and lat")
    transit.add_argument("--date", metavar="YYYY-MM-DD", help="the day whose service GTFS is read for")
    transit.add_argument("--period", required=True, metavar="HOURS", help="such as 6-9, or with its name am=6-9")
    transit.add_argument("--trips", type=Path, help="TNTP, OMX, or a table")
    transit.add_argument("--settings", type=Path, metavar="FILE", help="walks, weights, fares, crowding")
    transit.add_argument("--out", type=Path, required=True, metavar="DIR", help=_OUT)
    transit.add_argument("--threads", type=int, metavar="N", help="by default, all cores")
    transit.set_defaults(command=_transit)


def _add_explain(commands: _Commands) -> None:
    explain = commands.add_parser("explain", help="show every term of one trip's choice, base beside scenario")
    explain.add_argument("folder", type=Path, metavar="DIR", help=_STUDY)
    for flag in ("--origin", "--destination"):
        explain.add_argument(flag, required=True, metavar="ZONE", help="a zone's id")
    explain.add_argument("--segment", help="needed unless the study has only one")
    explain.add_argument("--purpose", help="by default, all")
    explain.add_argument("--scenario", default="base", help="by default, the base")
    explain.add_argument("--out", type=Path, metavar="FILE", help="also write the table, as Parquet")
    explain.set_defaults(command=_explain)


def _add_export(commands: _Commands) -> None:
    export = commands.add_parser("export", help="write results as OMX, CSV, xlsx or GeoPackage")
    export.add_argument("files", nargs="+", type=Path, metavar="FILE", help="Parquet results, or folders of them")
    export.add_argument("--out", type=Path, required=True, metavar="FILE", help="its ending chooses the format")
    export.add_argument("--float64", action="store_true", help="for OMX, where a tool takes no float32")
    export.set_defaults(command=_export)


def _add_schema(commands: _Commands) -> None:
    schema = commands.add_parser("schema", help="print the JSON schema of a kind of settings file")
    schema.add_argument("kind", choices=["config", "scenarios", "model"], help="the kind of file")
    schema.set_defaults(command=_schema)


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    program = argparse.ArgumentParser(prog="fourstep", description="Regional travel forecasting.")
    program.add_argument("--version", action="version", version=f"fourstep {__version__}")
    commands = program.add_subparsers(required=True, metavar="COMMAND")
    _add_init(commands)
    _add_describe(commands)
    _add_check(commands)
    _add_run(commands)
    _add_freeze(commands)
    _add_fit_and_predict(commands)
    _add_assign(commands)
    _add_transit(commands)
    _add_explain(commands)
    _add_export(commands)
    _add_schema(commands)
    return program


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = parser().parse_args(argv)
    if argv is None:  # not called from another program
        tune_memory()
    escape_output()
    try:
        return int(args.command(args))
    except InputError as error:
        print(*(f"error: {problem}" for problem in error.problems), sep="\n", file=sys.stderr)
        return 1
    except MemoryError:
        print("error: there is not enough memory for this", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
