# The study's plan decides what each job reads: see fourstep.study.plan.
# Outputs are marked `update`, so that a job which fails leaves the earlier result in place.
import re

from fourstep.estimation import TABLES
from fourstep.steps.jobs.workflow import check_before_start, finish, open_plan, study_folder
from fourstep.study.freshness import stamp_of
from fourstep.study.limits import memory_of, minutes_of
from fourstep.study.plan import SUMMARIES
from fourstep.study.plan.batches import SMALL
from fourstep.study.plan.reporting import REPORTS, VALIDATIONS
from fourstep.study.plan.traffic import period_files
from fourstep.study.scenarios import BASE

# Values from --config, --configfile or a `module` go over config/config.yaml, which fourstep reads itself.
overrides = {key: value for key, value in config.items() if key != "documents"}
folder = study_folder(workflow.modifier.path_modifier.replace_prefix)
plan = open_plan(folder, overrides, workflow.is_main_process)
config["documents"] = plan.study.documents


onstart:
    check_before_start(folder, overrides)


onsuccess:
    finish(folder, plan)


def one_of(names):
    return "|".join(re.escape(name) for name in names) or "(?!)"


def models_of(rule):
    return one_of(task.wildcards["model"] for task in plan.tasks if task.rule == rule)


wildcard_constraints:
    scenario=one_of(plan.made),
    purpose=one_of(plan.config.purposes),
    source=one_of(plan.config.skims),
    table=one_of(plan.config.trip_files),


def reads(rule):
    """The results and the user's files that a job reads. Content, not dates, tells when a file has changed."""

    def inputs(wildcards):
        task = plan.task(rule, dict(wildcards.items()))
        if task is None:  # Snakemake then tries the next rule
            return [f"a {rule} job, which the study does not have"]
        return [*task.inputs.values(), *map(ancient, task.sources), stamp_of(task.outputs.values())]

    return inputs


def job(rule):
    """The names of a job's files, and the hashes that it stores with its results."""

    def params(wildcards):
        task = plan.task(rule, dict(wildcards.items()))
        own = {key: getattr(task, key, None) for key in ("title", "inputs", "outputs", "provenance")}
        return own | {"folder": str(folder)}

    return params


def needs(rule):
    """What to ask of a cluster. Each retry asks for that much more."""
    return {
        "mem_mb": lambda wildcards, attempt: int(attempt * memory_of(plan, rule) / 1e6),
        "runtime": lambda wildcards, attempt: attempt * minutes_of(plan, rule),
    }


def threads_for_pairs(wildcards):
    """A small region gains more from running jobs side by side than from threads."""
    return 1 if plan.zone_count < SMALL else 8


def threads_beside_others(wildcards):
    """For a step that has others ready beside it. On one machine it takes half of the cores, and they the rest."""
    most = threads_for_pairs(wildcards)
    cores = workflow.resource_settings.cores if workflow.is_main_process and workflow.local_exec else None
    return min(most, max(1, cores // 2)) if cores else most


def threads_for_traffic(wildcards):
    """A scenario starts from the base's flows, and takes about as long as its benefits. The base takes far longer."""
    return (threads_for_pairs if wildcards.scenario == BASE else threads_beside_others)(wildcards)


def estimates(model="{model}"):
    return [update(f"results/models/{model}/{name}.parquet") for name in TABLES]


def each(folder, names):
    return [update(f"results/scenarios/{{scenario}}/{folder}/{name}.parquet") for name in names]


def by_period(rule):
    return [
        update(f"results/scenarios/{{scenario}}/{name}.parquet") for name in period_files(plan.study, rule).values()
    ]


def shared_result(wildcards):
    link = f"results/scenarios/{wildcards.shared}"
    return [plan.links[link], stamp_of([link])]
