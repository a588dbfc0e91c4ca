"""Scenario edits that reach no model, and so would silently change nothing."""

from dataclasses import replace

from fourstep.demand.pairs import zone_uses
from fourstep.notes import Note
from fourstep.schema import Formula
from fourstep.study.scenarios import Changes, Scenario
from fourstep.study.study import Study

_PROBE = "(probe)"


def study_notes(study: Study) -> list[Note]:
    """Return what a user might expect of the settings, and will not get."""
    unpriced = [
        Note(file, "it has no `sensitivity`, the utility of a dollar and of a minute, so no benefits are measured.")
        for file in study.unpriced
    ]
    roads = study.config.roads
    unfed = [
        Note(f"{study.config.scenarios}, {label}", "with no roads.feedback, its traffic changes no demand or benefit.")
        for label, changes in study.changes.items()
        if changes.links and roads and not roads.feedback
    ]
    return (
        unpriced
        + unfed
        + [
            Note(f"{study.config.scenarios}, {label}", f"no model uses {variable}, so setting it changes nothing.")
            for label, changes in study.changes.items()
            for variable in changes.set
            if not is_used(study, study.scenarios[label], variable)
        ]
    )


def is_used(study: Study, scenario: Scenario, variable: str) -> bool:
    """Set the variable to a marker, and look for the marker in everything that a forecast evaluates."""
    probed = replace(scenario, layers=[*scenario.layers, Changes(set={variable: Formula(f"`{_PROBE}`")})])
    exprs = [*study.forecast_trees(probed), *study.trees(study.models, probed)]
    config = study.config
    controls = [c for c in config.weighting.controls.values() if c.file is None]
    fields = " ".join(str(f) for c in controls for f in (*c.counts.values(), c.total and c.total.per)).casefold()
    zonal = [
        *zone_uses(exprs),
        config.zones.households,
        *(label for limit in config.attractions.values() for label in limit.target.expr.names),
        *(v for v in (variable, *config.zones.variables) if v.casefold() in fields),
    ]
    return any(_PROBE in expr.names for expr in (*exprs, *map(probed.zone_expr, zonal)))
