"""The logsum skims of mode choice."""

from dataclasses import replace

from fourstep.io.results import bands_of
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.models import mode_model


def mode_logsums(job: Job) -> None:
    """Write a purpose's logsums. Where the work is split, a job writes one range of origins, or joins those."""
    purpose, zones = job.wildcards["purpose"], len(job.zones.ids)
    parts = [path for key, path in job.inputs.items() if key.startswith("part_")]
    with job.write_pairs("logsums", job.seed.segments, "utility; -inf where no mode is available") as write:
        if parts:
            for band, logsums in bands_of(parts, zones):
                write(band, logsums)
            return
        region = job.region(job.study.trees([job.study.config.purposes[purpose].mode], job.scenario))
        if "part" in job.wildcards:
            part, split = int(job.wildcards["part"]), min(job.study.config.jobs.split, zones)
            region = replace(region, origins=range((part - 1) * zones // split, part * zones // split))
        for band, logsums in mode_model(job, purpose).logsums(region):
            write(band, logsums)
