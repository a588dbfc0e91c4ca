"""The names under which models are stored."""

from pathlib import PurePosixPath


def model_name(file: str) -> str:
    """Return the name under which a model's results are stored."""
    return PurePosixPath(file).stem
