"""Estimation beside the fastest peers, with standard errors, in warm processes: python benchmarks/estimation.py."""

import sys

import pandas as pd
from harness import DATA, FOURSTEP, ROOT, WORK, answer, measure, peer_command, write_yaml

# Each job's peers, and how far their log-likelihoods may be from ours. Simulated ones have different draws.
JOBS = {
    "mtc_1": (["xlogit"], 0.01),
    "mtc_22": (["larch"], 0.01),
    "cross_nested": (["biogeme"], 0.01),
    "panel": (["xlogit"], 5),
    "mtc_large": (["biogeme", "xlogit"], 0.1),
}


def whole_process():
    """Return the best seconds of MTC model 1 as a whole process: ours, and xlogit's."""
    sys.path.insert(0, str(ROOT / "benchmarks/peers"))
    from run_fourstep import spec_of

    write_yaml(WORK / "mtc.yaml", spec_of("mtc_1"))
    ours = [*FOURSTEP, "fit", "mtc.yaml", "--data", DATA / "estimation/mtc_work.csv.gz", "--out", "fit"]
    xlogit = peer_command("xlogit", DATA, "mtc_1", "--once")
    return [min(measure(command).seconds for _ in range(5)) for command in (ours, xlogit)]


def main(jobs):
    rows = []
    for job in jobs:
        peers, tolerance = JOBS[job]
        ours = answer([sys.executable, ROOT / "benchmarks/peers/run_fourstep.py", DATA, job])
        for name in peers:
            peer = answer(peer_command(name, DATA, job))
            if abs(ours["loglik"] - peer["loglik"]) > tolerance:
                sys.exit(f"{job}: our log-likelihood is {ours['loglik']}, and {name}'s {peer['loglik']}")
            rows.append((job, name, ours["seconds"], peer["seconds"], ours["gigabytes"], peer["gigabytes"]))
    rows.append(("whole process", "xlogit", *whole_process(), None, None))
    table = pd.DataFrame(rows, columns=["job", "peer", "ours_s", "peer_s", "ours_gb", "peer_gb"])
    print(table.assign(times_faster=table.eval("peer_s / ours_s")).round(3).to_string(index=False))


if __name__ == "__main__":
    main(sys.argv[1:] or JOBS)
