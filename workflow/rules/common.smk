# Each job is one step of the study's plan, whose record says what it reads: see docs/methods/architecture.md.
# Outputs are marked `update`, so that a job which fails leaves the earlier result in place.
from fourstep.machine import SMALL_REGION
from fourstep.engine.freshness import stamp_of
from fourstep.choice.estimation.fit import TABLES
from fourstep.pipeline.snakefile import OTHERS, Jobs, pattern_of
from fourstep.study.scenarios import BASE

# Values from --config, --configfile or a `module` go over config/config.yaml, which fourstep reads itself.
study_jobs = Jobs(workflow.modifier.path_modifier.replace_prefix, config, workflow.is_main_process)
job, needs, ROADS = study_jobs.order, study_jobs.needs, study_jobs.config.roads
ALL_PERIODS = study_jobs.config.time_of_day.periods if study_jobs.config.time_of_day else []
ASSIGNED_PERIODS, NETWORK = ROADS.periods if ROADS else [], study_jobs.config.network
TRANSIT = study_jobs.config.transit

# What several rules read.
SKIMS = ["read_skims", "skim_network", "skim_paths", "skim_traffic", "skim_transit", "skim_loaded_transit"]
CONSTANTS, LOOPS = ["calibrate", "calibrate_in_feedback"], ["feed_back", "calibrate_in_feedback"]
ESTIMATES = [f"estimate_{model}" for model in ("mode", "destination", "joint", "generation", "period")]
ZONES, TRIP_PARTS = ["read_zones", "read_stations"], ["balance_trips", "send_trips"]
ROUTES = dict(zones=ZONES, fit="fit_counts", survey="read_survey", seed="build_seed", skims=SKIMS, estimates=ESTIMATES)
TRAVEL = dict(ROUTES, constants=CONSTANTS)
DEMAND = dict(TRAVEL, households="weight_segments", free_logsums="free_logsums")


onstart:
    study_jobs.start(workflow.local_exec)


onsuccess:
    study_jobs.finish()


wildcard_constraints:
    scenario=study_jobs.one_of("scenario"),
    purpose=pattern_of(study_jobs.config.purposes),
    source=study_jobs.one_of("source"),
    table=study_jobs.one_of("table"),
    period=pattern_of(ASSIGNED_PERIODS),
    part=r"\d+",


def reads(rule, **named):
    """Each name stands for the results of some rules. The step's record says which scenario's they are."""
    return study_jobs.reads(rule, ancient, named)


def threads_for_pairs(wildcards):
    """A small region gains more from running jobs side by side than from threads."""
    return 1 if study_jobs.size.zones < SMALL_REGION else 8


def threads_beside_others(wildcards):
    """For a step that has others ready beside it. On one machine it takes half of the cores, and they the rest."""
    most = threads_for_pairs(wildcards)
    cores = workflow.resource_settings.cores if workflow.is_main_process and workflow.local_exec else None
    return min(most, max(1, cores // 2)) if cores else most


def threads_for_benefits(wildcards):
    """The base has none to measure."""
    return 1 if wildcards.scenario == BASE else threads_for_pairs(wildcards)


def estimates(model="{model}"):
    return [update(f"results/models/{model}/{name}.parquet") for name in TABLES]


def each(folder, names, scenario="{scenario}"):
    return [update(f"results/scenarios/{scenario}/{folder}/{name}.parquet") for name in names]


def shared_result(wildcards):
    link = f"results/scenarios/{wildcards.shared}"
    return [study_jobs.links[link].path, stamp_of([link])]
