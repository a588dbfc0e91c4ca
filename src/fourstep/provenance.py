"""Which code and which libraries made a result.

Snakemake notices no change in imported code, so each step's fingerprint includes one of the two hashes here.
"""

import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

from fourstep.locations import PACKAGE
from fourstep.sources.hashes import digest, hash_file
from fourstep.version import __version__

# An upgrade of one of these could change a number, or how an input is read, so it makes every result stale.
MODEL_LIBRARIES = (
    "geopandas",
    "h5py",
    "llvmlite",
    "numba",
    "numpy",
    "pandas",
    "pyarrow",
    "pymetis",
    "pyogrio",
    "pyproj",
    "python-calamine",
    "scipy",
    "shapely",
)
# An upgrade of one of these makes only the report and the explorer stale.
REPORT_LIBRARIES = ("bokeh", "jinja2", "matplotlib", "pillow", "xlsxwriter")

# Every module is model code unless it is listed here, so that a new one cannot be forgotten.
_OUTSIDE_THE_MODEL = ("__init__", "__main__", "api", "bundled", "cli", "commands", "examples", "pipeline", "report")
# A batch plans and runs its scenarios inside its own job, so these parts of the pipeline can change a result.
_MODEL_IN_THE_PIPELINE = ("pipeline.batches", "pipeline.planning", "pipeline.subjects")


def is_model_code(module: str) -> bool:
    """Say whether an edit to a module, such as "fourstep.demand.mode", could change a result of the model."""
    parts = module.split(".")[1:] or ["__init__"]
    return parts[0] not in _OUTSIDE_THE_MODEL or ".".join(parts[:2]) in _MODEL_IN_THE_PIPELINE


@cache
def code_hash() -> str:
    """Return the hash of the model's source code and of its libraries' versions."""
    files = [file for file in PACKAGE.rglob("*.py") if is_model_code(_module_name(file))]
    return _hash(files, MODEL_LIBRARIES)


@cache
def report_code_hash() -> str:
    """Return the hash of the report's code, templates and scripts, and of the drawing libraries' versions."""
    files = [file for file in (PACKAGE / "report").rglob("*.*") if "__pycache__" not in file.parts]
    return _hash(files, REPORT_LIBRARIES)


def versions() -> dict[str, str]:
    """Return the versions of Python, fourstep and the model's libraries, which every result records."""
    return {"python": platform.python_version(), "fourstep": __version__, **library_versions(MODEL_LIBRARIES)}


@cache
def library_versions(libraries: tuple[str, ...]) -> dict[str, str]:
    """Return the version of each library that is installed, without importing it."""
    installed = {}
    for library in libraries:
        try:
            installed[library] = metadata.version(library)
        except metadata.PackageNotFoundError:  # Windows has no pymetis
            continue
    return installed


def _module_name(file: Path) -> str:
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)


def _hash(files: Iterable[Path], libraries: tuple[str, ...]) -> str:
    file_hashes = {file.relative_to(PACKAGE).as_posix(): hash_file(file) for file in files}
    return digest([sorted(file_hashes.items()), library_versions(libraries)])
