"""How Snakemake names Python when it starts a job."""

import os
import shlex
import sys
from pathlib import Path


def name_for_shell() -> None:
    """Have jobs find this Python on the PATH, if a shell would misread its full path.

    Snakemake puts `sys.executable` in each job's command without quotes. Quotes of our own would break every caller
    that starts it without a shell, whereas a bare name suits both.
    """
    python = Path(sys.executable)
    if shlex.quote(python.as_posix()) != python.as_posix():
        os.environ["PATH"] = os.pathsep.join([str(python.parent), *os.get_exec_path()])
        sys.executable = python.name
