"""Mistakes in what scenarios ask of their appraisal."""

from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    for place, changes in names.changes():
        names.problems.known(f"{place}.credit", "revenue", changes.credit, config.revenue)
