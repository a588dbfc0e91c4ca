"""Which of a study's files the user's own rules make. The study cannot be planned until those are up to date.

The settings are searched as plain text, since they may not load without these files, and so that a new kind of input
needs no line here.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from fourstep.errors import InputError
from fourstep.locations import CONFIG_FILE, RESULTS
from fourstep.pipeline.snakemake_internals import RuleOutput
from fourstep.sources.documents import read_document
from fourstep.sources.gmns.folder import READ as GMNS_TABLES
from fourstep.study.config import Config

SCRIPT = "run_step.py"
_KEYS_OF_PATHS = ("file", "feeds", "network")  # under these, even a plain word is a path: a folder's
_KEYS_OF_PROSE = ("name", "description")
_TABLES_IN_FOLDERS = (".txt", ".csv", ".parquet")  # those of a feed, a GMNS network or a fit


def settings_files(config: Config) -> list[str]:
    """Return the scenario file and the model files that the configuration names."""
    files = [file for files in config.model_files().values() for file in files]
    return [*files, config.scenarios] if config.scenarios else files


def path_from(folder: Path, file: str) -> str:
    """Return the path that Snakemake has for a file that the study in a folder names."""
    return Path(os.path.normpath(folder / file.replace("\\", "/"))).as_posix()


def made_inputs(folder: Path, config: Config, document: object, outputs: Iterable[RuleOutput]) -> Iterator[list[str]]:
    """Yield the settings files that rules make, and then the data files. Ask for those only when the first are made.

    `document` is the configuration as it was written, and `outputs` are those of all of the workflow's rules.
    """
    own_results = path_from(folder, str(RESULTS)) + "/"
    makers = _Makers(
        [output for output in outputs if not (output.script == SCRIPT and output.pattern.startswith(own_results))]
    )
    settings = [path_from(folder, file) for file in settings_files(config)]
    yield makers.needed_for([path_from(folder, CONFIG_FILE), *settings])

    documents = [document]
    for file in settings:
        with suppress(InputError):  # planning will report it
            documents.append(read_document(file))
    named = {path_from(folder, text) for text in _possible_paths(documents)}
    yield makers.needed_for(named - {path_from(folder, "."), *settings})


def _possible_paths(value: object, key: str = "") -> Iterator[str]:
    """Yield each text in some settings that could be a path."""
    if isinstance(value, Mapping):
        for inner_key, item in value.items():
            yield from _possible_paths(item, str(inner_key))
    elif isinstance(value, list):
        for item in value:
            yield from _possible_paths(item, key)
    elif isinstance(value, str) and key not in _KEYS_OF_PROSE:
        looks_like_path = any(mark in value for mark in "/\\.")
        if looks_like_path or key in _KEYS_OF_PATHS:
            yield value


class _Makers:
    """The outputs of the rules that are not this study's own."""

    def __init__(self, outputs: list[RuleOutput]) -> None:
        self._patterns = [output for output in outputs if output.has_wildcards]
        # By their full paths, since a rule and the settings may spell one path in two ways.
        self._fixed = {_full(output.pattern): output for output in outputs if not output.has_wildcards}

    def needed_for(self, paths: Iterable[str]) -> list[str]:
        """Return the outputs that must be up to date before some paths are read."""
        needed = set()
        for path in paths:
            for file in (path, *self._read_with(path)):
                needed.update(self._outputs_at(file))
            for parent in Path(path).parents:
                needed.update(self._outputs_at(parent.as_posix(), only_folders=True))
        return sorted(needed)

    def _outputs_at(self, path: str, only_folders: bool = False) -> list[str]:
        """Return a path as the rule that makes it spells it, or nothing if no rule does."""
        if fixed := self._fixed.get(_full(path)):
            return [fixed.pattern] if fixed.is_folder or not only_folders else []
        is_made = any(output.matches(path) for output in self._patterns if output.is_folder or not only_folders)
        return [path] if is_made else []

    def _read_with(self, path: str) -> Iterator[str]:
        """Yield the files that come with a path: a folder's tables, a shapefile's parts, or GMNS's other tables."""
        named = Path(path)
        for file in self._files_in(named):
            if file.suffix.lower() in _TABLES_IN_FOLDERS:
                yield file.as_posix()
        if named.suffix.lower() == ".shp":
            yield from (file.as_posix() for file in self._files_in(named.parent) if file.stem == named.stem)
        if named.suffix.lower() == ".csv":
            beside = (file for file in self._files_in(named.parent) if file.suffix.lower() == ".csv")
            yield from (file.as_posix() for file in beside if file.stem.lower() in GMNS_TABLES)

    def _files_in(self, folder: Path) -> set[Path]:
        """Return the files that are in a folder, and those that rules without wildcards will put there."""
        full = _full(folder)
        files = {folder / file.name for file in self._fixed if file.parent == full}
        with suppress(OSError, ValueError):  # most of the texts tried are no folders
            files.update(folder.iterdir())
        return files


def _full(path: str | Path) -> Path:
    return Path(os.path.normpath(Path.cwd() / path))
