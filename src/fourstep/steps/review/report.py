"""The report that ends every run."""

from fourstep.io.results import replacing
from fourstep.report import page_of, sections_of
from fourstep.report.results import Results
from fourstep.report.workbook import write_tables
from fourstep.steps.jobs.job import Job


def write_report(job: Job) -> None:
    results, fingerprint = Results(job.study, job.inputs, job.provenance), job.provenance["fingerprint"]
    sections = sections_of(results)
    with replacing(job.outputs["page"]) as page:
        page.write_text(page_of(results, sections, fingerprint), encoding="utf-8")
    with replacing(job.outputs["workbook"]) as workbook:
        write_tables(workbook, job.study.config.name, sections, fingerprint)
