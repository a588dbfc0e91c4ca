"""The public `assign` of whichever fourstep this Python has, on Chicago Sketch, for benchmarks/assignment.py."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import threadpoolctl

import fourstep

folder = Path(sys.argv[1])
settings = {"gap": float(sys.argv[2]), "classes": {"all": {"penalty": "0.02 * toll + 0.04 * length"}}}


def assign(name):
    return fourstep.assign(
        folder / f"{name}_net.tntp", folder / f"{name}_trips.tntp", settings | {"max_iterations": 9999}
    )


assign("Braess")  # loads the compiled code
threadpoolctl.threadpool_limits(1)  # as in a job
start = time.process_time()
results = assign("ChicagoSketch")
seconds = time.process_time() - start

np.save(sys.argv[3], results["links"]["volume"].to_numpy())
gaps = results["convergence"]["gap"]
print(json.dumps({"seconds": seconds, "iterations": len(gaps), "gap": gaps.iloc[-1]}))
