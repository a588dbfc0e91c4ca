"""Planning the roads as trucks, external trips and fixed tables have them: with a scenario's edits of road skims."""

from dataclasses import replace

from fourstep.expressions import names_in
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.table_skims import in_file, swapped_skims, table_skim_edits
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.supply.road.steps.skim_edits import SkimEditInputs, exprs_of
from fourstep.supply.steps.road_service import Estimators, road_inputs, skim_files
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import zone_inputs


def table_roads(plan: StudyPlan, conditions: Conditions, estimators: Estimators) -> RoadInputs:
    """Return the inputs of a scenario's roads, with any edits that its tables of vehicles follow."""
    study = plan.study
    scenario = conditions.scenario
    roads = road_inputs(plan, scenario, estimators, with_traffic=True, fit=conditions.fit)
    by_class = table_skim_edits(study, scenario)
    if not by_class:
        return roads
    exprs = exprs_of(by_class)
    used = names_in(exprs)
    summed = {label: skim for label, skim in study.paths.skims.items() if label in used}
    from_files = sorted(used & scenario.pair_names - summed.keys())
    files = {label: (table, label) for label, table in skim_files(plan, scenario, from_files).items()}
    for side in (study.base, scenario):
        for label, table in skim_files(plan, side, swapped_skims(study, scenario, study.base)).items():
            files[in_file(label, is_base=side is study.base)] = (table, label)
    zones = zone_inputs(plan, scenario, zone_uses(exprs))
    return replace(roads, skim_edits=SkimEditInputs(by_class, summed, zones, files))
