"""AequilibraE on a network and trips saved by benchmarks/assignment.py."""

import json
import os
import sys
import time
from importlib.metadata import version

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"

import numpy as np
import pandas as pd
from aequilibrae.matrix.aequilibrae_matrix import from_dict
from aequilibrae.routing.network import Network
from aequilibrae.traffic import TrafficAssignment, TrafficClass
from aequilibrae.traffic.vdf import bpr

saved = np.load(sys.argv[1])
gap = float(sys.argv[2])
cores = int(sys.argv[3])
links = pd.DataFrame({key: saved[key] for key in ("a_node", "b_node", "time", "capacity", "alpha", "beta")})
links = links.assign(link_id=np.arange(len(links)) + 1, direction=1, modes="c")
zones = saved["zones"].astype(np.int64)
trips = from_dict({"trips": saved["trips"].astype(float)}, zones)

start = time.perf_counter()
cars = TrafficClass(mode="c", cost="time", demand=trips, graph_options={"block_centroid_flows": bool(saved["blocked"])})
assignment = TrafficAssignment(
    network=Network(links, centroids=zones),
    classes=[cars],
    time_field="time",
    capacity_field="capacity",
    vdf=bpr,
    name_mapping={"alpha": "alpha", "beta": "beta"},
    algorithm="bfw",
)
results = assignment.execute(max_iterations=500, rgap=gap, cores=cores)
seconds = time.perf_counter() - start

np.save(sys.argv[4], results["PCE_tot"].reindex(links["link_id"]).fillna(0).to_numpy())
report = pd.DataFrame(assignment.assignment.convergence_report)
print(json.dumps({"seconds": seconds, "iterations": len(report), "version": version("aequilibrae")}))
