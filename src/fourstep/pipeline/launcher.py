"""The process in which `fourstep run` runs Snakemake. Its arguments are Snakemake's."""

import io
import sys

from fourstep.machine import tune_memory


def main() -> int:
    """Return the exit status."""
    tune_memory()  # before the imports, which it speeds up
    from fourstep.pipeline import lifeline, logger_plugin
    from fourstep.pipeline.snakemake_internals import run_snakemake

    lifeline.watch()
    if isinstance(sys.stderr, io.TextIOWrapper):  # `fourstep run` reads it, and keeps it, as UTF-8
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
    return 0 if run_snakemake(sys.argv[1:], logger_plugin) else 1


if __name__ == "__main__":
    sys.exit(main())
