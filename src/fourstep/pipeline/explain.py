"""`fourstep explain`: every term of one trip's choice, in a scenario and in its reference, headed `base`."""

from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.analysis.steps.explain import Explain
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.engine import Executor, Step, rewired
from fourstep.engine.freshness import is_current
from fourstep.engine.stores import in_memory, on_disk
from fourstep.equilibrium.steps.conditions import settled
from fourstep.errors import InputError, unknown
from fourstep.pipeline.entry import inside
from fourstep.pipeline.folder import plan_study, sound_study
from fourstep.pipeline.planning import plan_base
from fourstep.provenance import code_hash
from fourstep.sources.results import read_about, write_frame
from fourstep.study.scenarios import BASE
from fourstep.summary.steps.briefs import results_of

_KEYS = ["purpose", "level", "alternative", "item"]


def explain(
    folder: Path, scenario: str, purpose: str | None, ends: tuple[str, str], segment: str | None, out: Path | None
) -> None:
    with inside(folder):
        table = _explained(scenario, purpose, ends, segment)
    if out is not None:
        write_frame(out, table, {"step": "explain", "scenario": scenario, "units": {}})
    shown = (
        table.drop(columns=["scenario", "change"]) if scenario == BASE else table.rename(columns={"scenario": scenario})
    )
    with pd.option_context("display.max_colwidth", 70):
        print(shown.set_index(_KEYS).rename_axis([None] * 4).to_string(na_rep="", float_format="{:z.4f}".format))


def _explained(scenario: str, purpose: str | None, ends: tuple[str, str], segment: str | None) -> pd.DataFrame:
    study, columns = sound_study(), {}
    for kind, label, known in (("scenario", scenario, study.scenarios), ("purpose", purpose, study.config.purposes)):
        if label is not None and label not in known:
            raise InputError(unknown(kind, label, known))
    plan, purposes = plan_study(study), [purpose] if purpose else list(study.config.purposes)
    if not results_of(plan, study.scenarios[scenario], ["productions"]):  # it runs in a batch
        plan = plan_base(study)
    against = study.scenarios[scenario].against
    for label in dict.fromkeys([against, scenario]):
        forecast = plan_forecast(plan, settled(plan, study.scenarios[label]))
        upstream, demand = plan.upstream(forecast.first_result), forecast.demand
        if _is_of_other_code(forecast):  # an earlier release may have lacked some of the steps
            upstream = [step for step in upstream if read_about(step.first_result.path)]
            demand = rewired(demand, {r: None for r in demand.pairs.routed.values() if r and not read_about(r.path)})
        if not (is_current(forecast) or all(map(_is_of_other_code, upstream))):
            if study.scenarios[label].sweep is not None:
                raise InputError(f"{label} is a run of a sweep. To explain it, run the sweep with `keep: all`.")
            if not study.scenarios[label].keeps_matrices:
                raise InputError(f"{label} has `matrices: false`. To explain it, run it without that.")
            raise InputError(f"the results of {label} are missing or out of date. Run the study first.")
        results = forecast["productions"], forecast["totals"], forecast["attractions"]
        step = Explain(demand, forecast.accessibility, *results, purposes, ends, segment, scenario=label)
        columns[label] = Executor(in_memory, on_disk).run(step)
    keys = list(dict.fromkeys(key for column in reversed(columns.values()) for key in column))
    table = pd.DataFrame(keys, columns=_KEYS)
    table["base"], table["scenario"] = (
        [columns[side].get(key, np.nan) for key in keys] for side in (against, scenario)
    )
    return table.assign(change=(table["scenario"] - table["base"]).mask(table["scenario"] == table["base"], 0))


def _is_of_other_code(step: Step) -> bool:
    """Another release's fingerprints cannot be checked. Its input files can, and `Explain` checks its trips."""
    about = read_about(step.first_result.path)
    read = {file: about.get("inputs", {}).get(file, now) for file, now in step.sources.items()}
    return about.get("code", code_hash()) != code_hash() and read == step.sources
