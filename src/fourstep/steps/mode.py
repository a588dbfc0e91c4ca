"""Mode choice: its estimation, and its logsum skims."""

from fourstep.models.estimate import estimate
from fourstep.steps.choices import placed_trips
from fourstep.steps.job import Job
from fourstep.steps.models import mode_model, trees, write_estimates


def estimate_mode(job: Job) -> None:
    file, purposes = job.study.serving(job.wildcards["model"])
    model = job.study.model(file, job.scenario).with_data(choice="mode", weight="weight", cluster="household")
    trips = placed_trips(job, purposes, job.region(model.trees()), model.trees())
    estimates = estimate(model, model.sample(trips.take(trips.columns["mode"] != "")))
    for purpose in purposes:  # a model that cannot be applied to the segments fails now, not in a scenario
        mode_model(job, purpose, estimates.values)
    write_estimates(job, estimates)


def mode_logsums(job: Job) -> None:
    purpose = job.wildcards["purpose"]
    region = job.region(trees(job, [job.study.config.purposes[purpose].mode]))
    model = mode_model(job, purpose)
    with job.write_pairs("logsums", job.seed.segments, "utility; -inf where no mode is available") as write:
        for band, logsums in model.logsums(region):
            write(band, logsums)
