"""What the benchmarks share. Each peer has an environment of its own under .bench/, made when it is first needed."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / ".bench"
DATA = ROOT / os.environ.get("FOURSTEP_TEST_DATA", "../shared/data")
FOURSTEP = [sys.executable, "-m", "fourstep"]
RELEASE = "e767bb7"
CORES = os.cpu_count()
# Each peer's packages, and the Python that it needs, if not ours.
PEERS = {
    "aequilibrae": (["aequilibrae==1.7.2"], None),
    "aequilibrae_transit": (["aequilibrae==2.0.0"], None),
    "xlogit": (["xlogit==0.2.7", "pandas"], None),
    "larch": (["larch==6.0.46"], None),
    "biogeme": (["biogeme==3.3.5"], "3.12"),
}


def python_of(version):
    if version is None:
        return sys.executable
    found = [*Path.home().glob(f".pyenv/versions/{version}.*/bin/python"), shutil.which(f"python{version}")]
    return next(filter(None, found), None) or sys.exit(f"this peer needs python{version} on the PATH")


def peer_command(peer, *arguments):
    packages, version = PEERS[peer]
    home = WORK / peer
    if not (home / "ready").exists():
        subprocess.run([python_of(version), "-m", "venv", "--clear", home], check=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", *packages], check=True, stderr=subprocess.DEVNULL)
        (home / "ready").touch()
    return [home / "bin/python", ROOT / f"benchmarks/peers/run_{peer}.py", *arguments]


def released():
    """Install the release from the repository's history, and return its command."""
    home = WORK / RELEASE
    if not (home / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        package = f"git+{ROOT.as_uri()}@{RELEASE}"
        subprocess.run([home / "bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", package], check=True)
        (home / "ready").touch()
    return ["env", "-u", "PYTHONPATH", home / "bin/fourstep"]  # which could lead it to today's code


def measure(command, **options):
    """Run a command. Return its last line of output, its seconds, and the most memory of all its processes, in GB."""
    WORK.mkdir(exist_ok=True)
    with (WORK / "output.txt").open("w+") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, cwd=WORK, **options)
        while True:
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.05)
                break
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
        seconds = time.perf_counter() - start
        output.seek(0)
        lines = output.read().replace("\r", "\n").strip().splitlines()
    if status:
        sys.exit("\n".join([f"{command} failed:", *lines[-25:]]))
    return lines[-1] if lines else "", seconds, peak / 1e9


def answer(command):
    """Run a command whose last line is JSON, and add its whole time and its memory."""
    line, seconds, peak = measure(command)
    return json.loads(line) | {"process_seconds": seconds, "gigabytes": peak}


def gigabytes_in(folder):
    """Return the size of a folder's files. A link takes no room."""
    return sum(path.lstat().st_size for path in folder.rglob("*")) / 1e9
