"""What the benchmarks share. Each peer has an environment of its own under .bench/, made when it is first needed."""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd
import psutil
import yaml

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / ".bench"
DATA = ROOT / os.environ.get("FOURSTEP_TEST_DATA", "../shared/data")
FOURSTEP = [sys.executable, "-m", "fourstep"]
CORES = os.cpu_count()
LAST_RELEASE = "f7027c8"
# Each peer's packages, and the Python that it needs, if not ours.
PEERS = {
    "aequilibrae": (["aequilibrae==2.0.0"], None),
    "aequilibrae_transit": (["aequilibrae==2.0.0"], None),
    "xlogit": (["xlogit==0.2.7", "pandas"], None),
    "larch": (["larch==6.0.46"], None),
    "biogeme": (["biogeme==3.3.5"], "3.12"),
}


class Measurement(NamedTuple):
    """A command's last line of output, its time, and the most memory that all of its processes held at once."""

    last_line: str
    seconds: float
    gigabytes: float


def python_of(version):
    """Return the program of a version of Python, such as "3.12", or ours for None."""
    if version is None:
        return sys.executable
    from_pyenv = next(Path.home().glob(f".pyenv/versions/{version}.*/bin/python"), None)
    program = from_pyenv or shutil.which(f"python{version}")
    if program is None:
        sys.exit(f"this peer needs python{version} on the PATH")
    return program


def environment_with(name, pip_arguments, python_version=None):
    """Return the `bin` folder of a named environment, and install its packages if it lacks them."""
    home = WORK / name
    ready = home / "ready"
    wanted = " ".join(map(str, pip_arguments))
    if not ready.exists() or ready.read_text() != wanted:
        subprocess.run([python_of(python_version), "-m", "venv", "--clear", home], check=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", *pip_arguments], check=True)
        ready.write_text(wanted)
    return home / "bin"


def release_python(commit=LAST_RELEASE):
    """Install a commit from the repository's history, with the versions that it pinned, and return its Python."""
    WORK.mkdir(exist_ok=True)
    constraints = WORK / f"constraints-{commit}.txt"
    constraints.write_bytes(subprocess.check_output(["git", "-C", ROOT, "show", f"{commit}:constraints.txt"]))
    programs = environment_with(commit, ["--constraint", constraints, f"git+{ROOT.as_uri()}@{commit}"])
    return ["env", "-u", "PYTHONPATH", programs / "python"]  # the variable could lead it to today's code


def peer_command(peer, *arguments):
    """Return the command that runs a peer's script in benchmarks/peers."""
    packages, python_version = PEERS[peer]
    programs = environment_with(peer, packages, python_version)
    return [programs / "python", ROOT / f"benchmarks/peers/run_{peer}.py", *arguments]


def measure(command, **options):
    """Run a command in .bench/, and return its Measurement. The benchmark ends if it fails."""
    WORK.mkdir(exist_ok=True)
    with (WORK / "output.txt").open("w+") as output:
        start = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, cwd=WORK, **options)
        status, peak_bytes = _watch(process)
        seconds = time.perf_counter() - start
        output.seek(0)
        lines = output.read().replace("\r", "\n").strip().splitlines()
    if status:
        sys.exit("\n".join([f"{command} failed:", *lines[-25:]]))
    return Measurement(last_line=lines[-1] if lines else "", seconds=seconds, gigabytes=peak_bytes / 1e9)


def _watch(process):
    """Wait for a process. Return its exit status, and the most bytes that it and its children held."""
    peak_bytes = 0
    while True:
        with suppress(psutil.TimeoutExpired):
            return process.wait(0.05), peak_bytes
        with suppress(psutil.Error):  # a process has ended meanwhile
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))


def cpu_seconds(command):
    """Run a command, and return the CPU time of all its processes. It varies less than the time on the clock."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    measure(command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def answer(command):
    """Run a command whose last line is JSON. Return that, with the process's whole time and its memory."""
    run = measure(command)
    return json.loads(run.last_line) | {"process_seconds": run.seconds, "gigabytes": run.gigabytes}


def run_fourstep(*arguments, **options):
    """Run one of fourstep's commands, untimed."""
    subprocess.run([*FOURSTEP, *arguments], check=True, **options)


def read_result(study, name):
    """Return a table of a study's results, by its name in the manual."""
    return pd.read_parquet(study / f"results/{name}.parquet")


def write_yaml(file, document):
    file.write_text(yaml.safe_dump(document, sort_keys=False))


@contextmanager
def edited(file):
    """Give a YAML file's content to change, and write it back."""
    document = yaml.safe_load(file.read_text())
    yield document
    write_yaml(file, document)


def gigabytes_in(folder):
    """Return the size of a folder's files. A link takes no room."""
    return sum(path.lstat().st_size for path in folder.rglob("*")) / 1e9


def print_times(title, seconds):
    """Print the median and range of some rounds' times."""
    print(f"{title}: median {median(seconds):.1f} s, from {min(seconds):.1f} to {max(seconds):.1f}", flush=True)
