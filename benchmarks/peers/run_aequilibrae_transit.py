"""AequilibraE's optimal strategies on a graph saved by benchmarks/transit.py, with one trip between every two zones."""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
from aequilibrae.matrix.cython.dense_matrix import DenseMatrix
from aequilibrae.routing.cython.public_transport import HyperpathGenerating

edges = pd.read_parquet(sys.argv[1]).drop(columns=["kind", "call"])
zones = int(sys.argv[2])
cores = int(sys.argv[3])
origins, destinations = np.arange(2 * zones).reshape(2, -1)
vertices = np.arange(edges[["tail", "head"]].to_numpy().max() + 1)
trips = DenseMatrix.from_dict({"trips": np.ones((zones, zones))}, transpose=True)

start = time.perf_counter()
paths = HyperpathGenerating(
    edges, skim_cols=["trav_time"], o_vert_ids=origins, d_vert_ids=destinations, nodes_to_indices=vertices
)
paths.assign(trips, threads=cores)
seconds = time.perf_counter() - start

cost = np.asarray(paths.skim_matrix.to_matrix(origins)["trav_time"])
np.savez(sys.argv[4], cost=np.where((cost > 0) & (cost < 1e6), cost, np.nan), volume=paths._edges["volume"].to_numpy())
print(json.dumps({"seconds": seconds, "version": version("aequilibrae")}))
