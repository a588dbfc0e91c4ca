"""Put the report's sections together as one HTML page."""

from dataclasses import replace
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fourstep.report.page import (
    appraisal,
    cautions,
    decision,
    equity,
    geography,
    intervals,
    models,
    provenance,
    scenarios,
    sweeps,
    transit,
    validation,
)
from fourstep.report.page.blocks import Gallery, ReportSection
from fourstep.report.page.results import ReportResults

# Each section's anchor in the page, its title, and the function that yields its blocks.
_SECTIONS = {
    "decision": ("The decision", decision.blocks),
    "answer": ("What the scenarios do", scenarios.blocks),
    "appraisal": ("Appraisal", appraisal.blocks),
    "maps": ("Maps", geography.blocks),
    "transit": ("Transit", transit.blocks),
    "equity": ("Who gains and who loses", equity.blocks),
    "validation": ("Validation", validation.blocks),
    "models": ("Models", models.blocks),
    "sweeps": ("Sweeps", sweeps.blocks),
    "uncertainty": ("Uncertainty", intervals.blocks),
    "record": ("Assumptions, warnings and provenance", provenance.blocks),
}


def sections_of(results: ReportResults) -> list[ReportSection]:
    """Return the sections that have anything to show. The first begins with the cautions."""
    sections = []
    for key, (title, blocks_of) in _SECTIONS.items():
        if blocks := list(blocks_of(results)):
            sections.append(ReportSection(key, title, blocks))
    sections[0] = replace(sections[0], blocks=[*cautions.blocks(results), *sections[0].blocks])
    return sections


def report_html(results: ReportResults, sections: list[ReportSection]) -> str:
    """Return the page."""
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        name=results.config.name,
        scope=scenarios.size_of_base(results),
        sections=sections,
        fingerprint=results.fingerprint,
        has_map=any(isinstance(block, Gallery) for section in sections for block in section.blocks),
    )
