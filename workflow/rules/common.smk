# Each job is one step of the study's plan, whose record says what it reads: see docs/methods/architecture.md.
# `reads` names all that a rule may read. A job lists only what its other inputs do not imply, and what is `shown`.
# Outputs are marked `update`, so that a job which fails leaves the earlier result in place.
from fourstep.choice.estimation.fit import TABLES
from fourstep.pipeline.scenario_jobs import SCENARIO_DONE
from fourstep.pipeline.snakefile import INPUTS_MADE, LINKS_MADE, OTHERS, SnakefileNames, pattern_of, study_jobs_of
from fourstep.pipeline.snakemake_internals import WorkflowView
from fourstep.study.scenarios import BASE

# Values from --config, --configfile or a `module` go over config/config.yaml, which fourstep reads itself.
this_workflow = WorkflowView(workflow)
study_jobs = study_jobs_of(this_workflow, config, SnakefileNames(ancient, local, checkpoints, logger))

reads = study_jobs.reads
needs = study_jobs.needs
job = study_jobs.order
threads_for_pairs = study_jobs.threads_for_pairs
threads_beside_others = study_jobs.threads_beside_others
threads_for_benefits = study_jobs.threads_for_benefits

# The settings that say which files the study has.
CONFIG = study_jobs.config
ROADS = CONFIG.roads
NETWORK = CONFIG.network
TRANSIT = CONFIG.transit
ALL_PERIODS = CONFIG.time_of_day.periods if CONFIG.time_of_day else []
ASSIGNED_PERIODS = ROADS.periods if ROADS else []

# What several rules read.
SKIMS = ["read_skims", "skim_network", "skim_paths", "skim_traffic", "skim_transit", "skim_loaded_transit"]
CONSTANTS = ["calibrate", "calibrate_in_feedback", "read_frozen"]
FACTORS = ["fit_counts", "read_frozen"]
LOOPS = ["feed_back", "calibrate_in_feedback"]
CROWDS = ["find_usual_crowding", "settle_crowds"]
ESTIMATES = [f"estimate_{model}" for model in ("mode", "destination", "joint", "generation", "period")]
ZONES = ["read_zones", "read_stations"]
TRIP_PARTS = ["balance_trips", "send_trips"]
ROUTES = dict(zones=ZONES, fit=FACTORS, survey="read_survey", seed="build_seed", skims=SKIMS, estimates=ESTIMATES)
TRAVEL = dict(ROUTES, constants=CONSTANTS)
DEMAND = dict(TRAVEL, households="weight_segments", free_logsums="free_logsums")


onstart:
    study_jobs.start()


onsuccess:
    study_jobs.finish()


wildcard_constraints:
    scenario="[^/]+",
    source="[^/]+",
    table="[^/]+",
    batch="[^/]+",
    purpose=pattern_of(CONFIG.purposes),
    period=pattern_of(ASSIGNED_PERIODS),
    part=r"\d+",


def estimates(model="{model}"):
    """Return the tables of a model's fit, as outputs."""
    return [update(f"results/models/{model}/{name}.parquet") for name in TABLES]


def in_scenario(folder, names, scenario="{scenario}"):
    """Return the outputs of some names, in a folder of a scenario's results."""
    return [update(f"results/scenarios/{scenario}/{folder}/{name}.parquet") for name in names]
