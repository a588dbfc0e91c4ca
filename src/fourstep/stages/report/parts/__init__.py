"""The report: one page that needs no other file, and a workbook of its main tables."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fourstep.stages.report.parts import (
    answer,
    appraisal,
    equity,
    geography,
    models,
    ranges,
    record,
    transit,
    validation,
)
from fourstep.stages.report.parts.blocks import Section
from fourstep.stages.report.parts.results import Results

_PARTS = {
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


def sections_of(results: Results) -> list[Section]:
    """A part with nothing to show is left out."""
    sections = (Section(key, title, list(blocks(results))) for key, (title, blocks) in _PARTS.items())
    return [section for section in sections if section.blocks]


def page_of(results: Results, sections: list[Section], fingerprint: str) -> str:
    """Return the HTML."""
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        name=results.config.name, scope=answer.scope(results), sections=sections, fingerprint=fingerprint
    )
