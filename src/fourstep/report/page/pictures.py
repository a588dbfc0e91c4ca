"""Maps and charts are most of the report's work, and show only the featured scenarios. So they are cached."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import lru_cache, wraps
from typing import Any

import pandas as pd

from fourstep.cache import cache, cached
from fourstep.engine import Record
from fourstep.provenance import report_code_hash
from fourstep.report.page.blocks import Figure, Gallery, Text
from fourstep.report.page.results import ReportResults
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about
from fourstep.study.scenarios import BASE, Changes

Picture = Figure | Gallery | Text
Drawing = Callable[[ReportResults], Iterable[Picture]]
_BY_SCENARIO = ("summary", "benefit_quartiles")  # of the tables that span scenarios, those that a drawing may read
_SPANNING_RULES = ("summarise", "find_intervals")


def drawn_once(draw: Drawing) -> Drawing:
    """Cache a function's pictures. It is given only what is in their key, and so cannot draw from anything else."""

    @wraps(draw)
    def recall(results: ReportResults) -> list[Picture]:
        name, (featured, key) = f"pictures/{draw.__module__}.{draw.__name__}", _featured(results)
        if (stored := cached(name, key)) is None:
            cache(name, key, stored := [(type(picture).__name__, asdict(picture)) for picture in draw(featured)])
        return [_picture(kind, fields) for kind, fields in stored]

    return recall


def _picture(kind: str, fields: dict[str, Any]) -> Picture:
    if kind == Gallery.__name__:
        return Gallery([Figure(**figure) for figure in fields["figures"]], fields["columns"])
    return Figure(**fields) if kind == Figure.__name__ else Text(**fields)


class _Shown(Record):
    """All that a drawing can see. `tables` has the hash of each one's record, or of its rows."""

    documents: dict[str, object]
    layers: dict[str, list[Changes]]
    tables: dict[str, str]
    program: list[str]


@lru_cache(maxsize=1)
def _featured(results: ReportResults) -> tuple[ReportResults, str]:
    """Return the results of the base, the references and the featured scenarios alone, and a hash of them."""
    study = results.study
    labels = {BASE, *study.featured, *(reference.name for reference in study.references)}
    scenarios = {label: scenario for label, scenario in study.scenarios.items() if label in labels}
    documents = {file: document for file, document in study.documents.items() if file != study.config.scenarios}
    changes = {label: entry for label, entry in study.changes.items() if label in labels}
    folders = tuple(f"results/scenarios/{label}/" for label in labels)
    abouts = {
        path: read_about(file)
        for path, file in results.paths.items()
        if path.startswith(folders) or not path.startswith("results/scenarios/")
    }
    tables = {
        path: about.get("fingerprint", "") for path, about in abouts.items() if about.get("step") not in _SPANNING_RULES
    }
    frames = {key: results[key][results[key]["scenario"].isin(labels)].reset_index(drop=True) for key in _BY_SCENARIO}
    shown = _Shown(
        documents,
        {label: list(scenario.layers) for label, scenario in scenarios.items()},
        dict(sorted(tables.items())) | {key: _hash_of(frame) for key, frame in frames.items()},
        [report_code_hash()],
    )
    narrowed = replace(study, documents=documents, changes=changes, scenarios=scenarios)
    paths = {path: results.paths[path] for path in tables}
    return ReportResults(narrowed, paths, {}, shown.contents.digest, frames), shown.contents.digest


def _hash_of(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame, index=False)
    return digest([list(frame.columns), rows.tolist()])
