"""AequilibraE on a network and trips saved by benchmarks/assignment.py."""

import json
import os
import sys
import time
from importlib.metadata import version

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

saved = np.load(sys.argv[1])
gap = float(sys.argv[2])
cores = int(sys.argv[3])
links = pd.DataFrame({key: saved[key] for key in ("a_node", "b_node", "time", "capacity", "alpha", "beta")})
links = links.assign(link_id=np.arange(len(links)) + 1, direction=1)
matrix = AequilibraeMatrix()
matrix.create_empty(zones=len(saved["zones"]), matrix_names=["trips"], memory_only=True)
matrix.index[:] = saved["zones"]
matrix.matrices[:, :, 0] = saved["trips"]
matrix.computational_view(["trips"])

start = time.perf_counter()
graph = Graph()
graph.network = links
graph.prepare_graph(saved["zones"].astype(np.int64))
graph.set_graph("time")
graph.set_blocked_centroid_flows(True)
assignment = TrafficAssignment()
assignment.set_classes([TrafficClass("cars", graph, matrix)])
assignment.set_vdf("BPR")
assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
assignment.set_capacity_field("capacity")
assignment.set_time_field("time")
assignment.set_algorithm("bfw")
assignment.max_iter = 500
assignment.rgap_target = gap
assignment.set_cores(cores)
assignment.execute()
seconds = time.perf_counter() - start

np.save(sys.argv[4], assignment.results()["PCE_tot"].reindex(links["link_id"]).fillna(0).to_numpy())
report = assignment.report()
print(json.dumps({"seconds": seconds, "iterations": len(report), "version": version("aequilibrae")}))
