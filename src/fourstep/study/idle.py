"""Scenario edits that reach no model, and so would silently change nothing."""

from dataclasses import replace

from fourstep.schema import Formula
from fourstep.study.scenarios import Changes, Scenario
from fourstep.study.study import Study
from fourstep.study.zones import zone_uses

_PROBE = "(probe)"


def idle_edits(study: Study) -> list[str]:
    return [
        f"{study.config.scenarios}, {label}: no model uses {variable}, so setting it changes nothing."
        for label, changes in study.changes.items()
        for variable in changes.set
        if not _is_used(study, study.scenarios[label], variable)
    ]


def _is_used(study: Study, scenario: Scenario, variable: str) -> bool:
    """Set the variable to a marker, and look for the marker in everything that a forecast evaluates."""
    probed = replace(scenario, layers=[*scenario.layers, Changes(set={variable: Formula(f"`{_PROBE}`")})])
    models = [study.model(file, probed) for file in study.models]
    exprs = [probed.distance, *(model.expand(formula) for model in models for _, formula in model.behaviour())]
    config = study.config
    controls = [c for c in config.weighting.controls.values() if c.file is None]
    fields = " ".join(str(f) for c in controls for f in (*c.counts.values(), c.total and c.total.per)).casefold()
    zonal = [
        *zone_uses(exprs),
        config.zones.households,
        *(v for v in (variable, *config.zones.variables) if v.casefold() in fields),
    ]
    return any(_PROBE in expr.names for expr in (*exprs, *map(probed.zone_expr, zonal)))
