"""Cache the maps and charts, which are most of the report's work and show only the featured scenarios."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import lru_cache, wraps
from typing import Any

import pandas as pd

from fourstep.cache import cache, cached
from fourstep.provenance import report_code_hash
from fourstep.report.files import ResultFiles
from fourstep.report.page.blocks import Figure, Gallery, Text
from fourstep.report.page.results import ReportResults
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about
from fourstep.study.scenarios import BASE
from fourstep.study.study import Study

Picture = Figure | Gallery | Text
Drawing = Callable[[ReportResults], Iterable[Picture]]

_RULES_OF_ALL_SCENARIOS = ("summarise", "find_intervals")  # their results change with any scenario
_TABLES_CUT_TO_FEATURED = ("summary", "benefit_quartiles")  # of those results, the ones that a drawing may read


def drawn_once(draw: Drawing) -> Drawing:
    """Cache a function's pictures. It is given only what is in their key, and so cannot draw from anything else."""

    @wraps(draw)
    def load_or_draw(results: ReportResults) -> list[Picture]:
        name = f"pictures/{draw.__module__}.{draw.__name__}"
        featured = _featured_results(results)
        stored = cached(name, featured.fingerprint)
        if stored is None:
            stored = [(type(picture).__name__, asdict(picture)) for picture in draw(featured)]
            cache(name, featured.fingerprint, stored)
        return [_picture(kind, values) for kind, values in stored]

    return load_or_draw


def _picture(kind: str, values: dict[str, Any]) -> Picture:
    """Rebuild a picture from its class's name and its fields' values."""
    if kind == Gallery.__name__:
        return Gallery([Figure(**figure) for figure in values["figures"]], values["columns"])
    return Figure(**values) if kind == Figure.__name__ else Text(**values)


@lru_cache(maxsize=1)
def _featured_results(results: ReportResults) -> ReportResults:
    """Return the results of only the base, the references and the featured scenarios. Their hash is the fingerprint."""
    labels = {BASE, *results.study.featured, *(reference.name for reference in results.study.references)}
    study = _study_with_only(results.study, labels)
    fingerprints = _fingerprints(results.files, labels)
    frames = {}
    for name in _TABLES_CUT_TO_FEATURED:
        rows = results[name]
        frames[name] = rows[rows["scenario"].isin(labels)].reset_index(drop=True)
    all_that_is_shown = [
        repr(study.documents),
        [(label, repr(scenario.layers)) for label, scenario in study.scenarios.items()],
        sorted(fingerprints.items()),
        [_hash_of(frame) for frame in frames.values()],
        report_code_hash(),
    ]
    return ReportResults(
        study,
        ResultFiles({path: results.files.paths[path] for path in fingerprints}),
        input_hashes={},
        fingerprint=digest(all_that_is_shown),
        frames=frames,
    )


def _study_with_only(study: Study, labels: set[str]) -> Study:
    """Return the study with only some of its scenarios, and without the text of its scenario file."""
    return replace(
        study,
        documents={file: document for file, document in study.documents.items() if file != study.config.scenarios},
        changes={label: changes for label, changes in study.changes.items() if label in labels},
        scenarios={label: scenario for label, scenario in study.scenarios.items() if label in labels},
    )


def _fingerprints(files: ResultFiles, labels: set[str]) -> dict[str, str]:
    """Return, by path, the fingerprint of each result that depends on no scenario but these."""
    folders = tuple(f"results/scenarios/{label}/" for label in labels)
    fingerprints = {}
    for path, file in files.paths.items():
        if path.startswith("results/scenarios/") and not path.startswith(folders):
            continue
        about = read_about(file)
        if about.get("step") not in _RULES_OF_ALL_SCENARIOS:
            fingerprints[path] = about.get("fingerprint", "")
    return fingerprints


def _hash_of(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame, index=False)
    return digest([list(frame.columns), rows.tolist()])
