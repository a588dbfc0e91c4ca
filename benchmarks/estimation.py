"""Estimation beside the fastest peers, with standard errors, in warm processes: python benchmarks/estimation.py."""

import sys

import pandas as pd
import yaml
from harness import DATA, FOURSTEP, ROOT, WORK, answer, measure, peer_command

# Each job's peers, and how far their log-likelihoods may be from ours. Simulated ones have different draws.
JOBS = {
    "mtc_1": (["xlogit"], 0.01),
    "mtc_22": (["larch"], 0.01),
    "cross_nested": (["biogeme"], 0.01),
    "panel": (["xlogit"], 5),
    "mtc_large": (["biogeme", "xlogit"], 0.1),
}


def whole_process():
    sys.path.insert(0, str(ROOT / "benchmarks/peers"))
    from run_fourstep import spec_of

    (WORK / "mtc.yaml").write_text(yaml.safe_dump(spec_of("mtc_1"), sort_keys=False))
    ours = [*FOURSTEP, "fit", "mtc.yaml", "--data", DATA / "estimation/mtc_work.csv.gz", "--out", "fit"]
    return [
        min(measure(command)[1] for _ in range(5))
        for command in (ours, peer_command("xlogit", DATA, "mtc_1", "--once"))
    ]


if __name__ == "__main__":
    rows = []
    for job in sys.argv[1:] or JOBS:
        peers, tolerance = JOBS[job]
        ours = answer([sys.executable, ROOT / "benchmarks/peers/run_fourstep.py", DATA, job])
        for peer in peers:
            theirs = answer(peer_command(peer, DATA, job))
            if abs(ours["loglik"] - theirs["loglik"]) > tolerance:
                sys.exit(f"{job}: our log-likelihood is {ours['loglik']}, and {peer}'s {theirs['loglik']}")
            rows.append((job, peer, ours["seconds"], theirs["seconds"], ours["gigabytes"], theirs["gigabytes"]))
    rows.append(("whole process", "xlogit", *whole_process(), None, None))
    table = pd.DataFrame(rows, columns=["job", "peer", "ours_s", "peer_s", "ours_gb", "peer_gb"])
    print(table.assign(times_faster=table.eval("peer_s / ours_s")).round(3).to_string(index=False))
