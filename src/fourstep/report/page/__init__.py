"""The report: one page that needs no other file, and a workbook of its main tables."""

from dataclasses import replace
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fourstep.report.page import (
    answer,
    appraisal,
    decision,
    equity,
    geography,
    models,
    ranges,
    record,
    transit,
    validation,
)
from fourstep.report.page.blocks import Gallery, ReportSection
from fourstep.report.page.results import ReportResults

_PARTS = {
    "decision": ("The decision", decision.blocks),
    "answer": ("What the scenarios do", answer.blocks),
    "appraisal": ("Appraisal", appraisal.blocks),
    "maps": ("Maps", geography.blocks),
    "transit": ("Transit", transit.blocks),
    "equity": ("Who gains and who loses", equity.blocks),
    "validation": ("Validation", validation.blocks),
    "models": ("Models", models.blocks),
    "sweeps": ("Sweeps", ranges.sweeps),
    "uncertainty": ("Uncertainty", ranges.intervals),
    "record": ("Assumptions, warnings and provenance", record.blocks),
}


def sections_of(results: ReportResults) -> list[ReportSection]:
    """A part with nothing to show is left out. The first of the others begins with the cautions."""
    sections = (ReportSection(key, title, list(blocks(results))) for key, (title, blocks) in _PARTS.items())
    first, *others = (section for section in sections if section.blocks)
    return [replace(first, blocks=[*answer.cautions(results), *first.blocks]), *others]


def page_of(results: ReportResults, sections: list[ReportSection], fingerprint: str) -> str:
    """Return the HTML."""
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        name=results.config.name,
        scope=answer.scope(results),
        sections=sections,
        fingerprint=fingerprint,
        has_map=any(isinstance(block, Gallery) for section in sections for block in section.blocks),
    )
