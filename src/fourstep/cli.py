"""The command line. Each command imports what it needs, so that the others start quickly."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from fourstep import __version__
from fourstep.errors import InputError


def _init(args: argparse.Namespace) -> int:
    from fourstep.examples import write_example

    write_example(args.example, args.folder)
    print(f"Wrote the {args.example} study to {args.folder}. Run it with: fourstep run {args.folder}")
    return 0


def _check(args: argparse.Namespace) -> int:
    from fourstep.runner import check

    checked = check(args.folder)
    for note in checked.notes:
        print(f"note: {note}")
    print(f"No problems found in {len(checked.study.models)} models and {len(checked.study.scenarios)} scenarios.")
    return 0


def _run(args: argparse.Namespace) -> int:
    from fourstep.runner import run

    return run(args.folder, args.flags, "--verbose" in args.flags)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fourstep", description="Regional travel forecasting.")
    parser.add_argument("--version", action="version", version=f"fourstep {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    init = commands.add_parser("init", help="write a study folder from an example")
    init.add_argument("example", choices=["demo", "florida"])
    init.add_argument("folder", type=Path, metavar="DIR")
    init.set_defaults(command=_init)

    check = commands.add_parser("check", help="list every problem in a study")
    check.add_argument("folder", type=Path, metavar="DIR")
    check.set_defaults(command=_check)

    run = commands.add_parser("run", help="check a study, then estimate its models and forecast its scenarios")
    run.add_argument("folder", type=Path, metavar="DIR")
    run.add_argument("flags", nargs=argparse.REMAINDER, help="passed to Snakemake; --verbose shows all that it says")
    run.set_defaults(command=_run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal that cannot show a name must not stop the work
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(args.command(args))
    except InputError as error:
        print(*(f"error: {problem}" for problem in error.problems), sep="\n", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
