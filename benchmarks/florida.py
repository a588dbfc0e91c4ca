"""Time Florida's base from raw files to forecasts: python benchmarks/florida.py FOLDER."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil


def memory(process):
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def main(folder):
    fourstep = [sys.executable, "-m", "fourstep"]
    subprocess.run([*fourstep, "init", "florida", folder], check=True)
    (folder / "config/scenarios.yaml").write_text("")
    start, peak = time.perf_counter(), 0
    run = psutil.Popen([*fourstep, "run", folder])
    while run.poll() is None:
        peak = max(peak, memory(run))
        time.sleep(0.2)
    if run.returncode:
        sys.exit(run.returncode)
    print(pd.read_parquet(folder / "results/validation.parquet").round(3).to_string(index=False))
    print(f"{time.perf_counter() - start:.0f} s; at most {peak / 1e9:.1f} GB over all processes")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
