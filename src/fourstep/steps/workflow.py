"""What the Snakefile asks of the library."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fourstep.errors import InputError
from fourstep.study.checks import check_settings
from fourstep.study.freshness import renew_stamps
from fourstep.study.plan import Plan
from fourstep.study.study import load_study

CHECKED = "FOURSTEP_CHECKED"


@contextmanager
def _stopping() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(*(f"error: {problem}" for problem in error.problems), sep="\n", file=sys.stderr, flush=True)
        raise SystemExit(1) from None


def open_plan(overrides: Mapping[str, Any], is_main_process: bool) -> Plan:
    with _stopping():
        study = load_study(overrides)
        if problems := check_settings(study):
            raise InputError(*problems)
        plan = Plan(study)
        if is_main_process:
            renew_stamps(plan)
        return plan


def check_before_start(overrides: Mapping[str, Any]) -> None:
    """Check the data too, unless `fourstep run` has just done so with the same settings."""
    if overrides or not os.environ.get(CHECKED):
        from fourstep.steps.check import check_study

        with _stopping():
            check_study(overrides)
