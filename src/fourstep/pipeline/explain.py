"""`fourstep explain`: every term of one trip's choice, in a scenario and in its reference, headed `base`."""

from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.analysis.steps.explain import Explain
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.engine import Executor
from fourstep.engine.freshness import is_current
from fourstep.engine.stores import in_memory, on_disk
from fourstep.equilibrium.steps.conditions import scenario_conditions
from fourstep.errors import InputError, unknown
from fourstep.pipeline.entry import inside
from fourstep.pipeline.folder import plan_study, sound_study
from fourstep.pipeline.planning import plan_base
from fourstep.sources.results import write_frame
from fourstep.study.scenarios import BASE, Scenario
from fourstep.summary.steps.briefs import scenario_results

_KEYS = ["purpose", "level", "alternative", "item"]


def explain(
    folder: Path, scenario: str, purpose: str | None, ends: tuple[str, str], segment: str | None, out: Path | None
) -> None:
    """Print the terms of a trip between the two zones in `ends`, and write them to `out` if that is given."""
    with inside(folder):
        table = _explained(scenario, purpose, ends, segment)
    if out is not None:
        write_frame(out, table, {"step": "explain", "scenario": scenario, "units": {}})
    if scenario == BASE:
        shown = table.drop(columns=["scenario", "change"])
    else:
        shown = table.rename(columns={"scenario": scenario})
    shown = shown.set_index(_KEYS).rename_axis([None] * len(_KEYS))
    with pd.option_context("display.max_colwidth", 70):
        print(shown.to_string(na_rep="", float_format="{:z.4f}".format))


def _explained(scenario: str, purpose: str | None, ends: tuple[str, str], segment: str | None) -> pd.DataFrame:
    study = sound_study()
    if scenario not in study.scenarios:
        raise InputError(unknown("scenario", scenario, study.scenarios))
    if purpose is not None and purpose not in study.config.purposes:
        raise InputError(unknown("purpose", purpose, study.config.purposes))
    purposes = [purpose] if purpose else list(study.config.purposes)
    plan = plan_study(study)
    runs_in_batch = not scenario_results(plan, study.scenarios[scenario], ["productions"])
    if runs_in_batch:
        plan = plan_base(study)

    reference = study.scenarios[scenario].against
    terms = {}
    for label in dict.fromkeys([reference, scenario]):
        forecast = plan_forecast(plan, scenario_conditions(plan, study.scenarios[label]))
        if not is_current(forecast):
            raise InputError(_why_unavailable(study.scenarios[label]))
        step = Explain(
            demand=forecast.demand,
            accessibility=forecast.accessibility,
            productions=forecast["productions"],
            attractions=forecast["attractions"],
            purposes=purposes,
            ends=ends,
            segment=segment,
            scenario=label,
        )
        terms[label] = Executor(in_memory, on_disk).run(step)

    keys = list(dict.fromkeys([*terms[scenario], *terms[reference]]))
    table = pd.DataFrame(keys, columns=_KEYS)
    table["base"] = [terms[reference].get(key, np.nan) for key in keys]
    table["scenario"] = [terms[scenario].get(key, np.nan) for key in keys]
    is_same = table["scenario"] == table["base"]  # the difference of two equal infinities would be NaN
    return table.assign(change=(table["scenario"] - table["base"]).mask(is_same, 0))


def _why_unavailable(scenario: Scenario) -> str:
    if scenario.sweep is not None:
        return f"{scenario.name} is a run of a sweep. To explain it, run the sweep with `keep: all`."
    if not scenario.keeps_matrices:
        return f"{scenario.name} has `matrices: false`. To explain it, run it without that."
    return f"the results of {scenario.name} are missing or out of date. Run the study first."
