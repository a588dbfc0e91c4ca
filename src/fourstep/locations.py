"""Where the workflow and the demo are, in a checkout and in an installed wheel alike, and a study's settings."""

from pathlib import Path

CONFIG_FILE = "config/config.yaml"
RESULTS = Path("results")
PACKAGE = Path(__file__).resolve().parent
BUNDLE = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]


def snakefile() -> str:
    """Return the path of the packaged Snakefile, for `include:` or `module`."""
    return str(BUNDLE / "workflow" / "Snakefile")
