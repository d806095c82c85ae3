"""One query in pyAgrum. Prints the posterior, and the seconds taken to load and answer."""

import json
import sys
import time

import pyagrum

path, query, evidence = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
pyagrum.setNumberOfThreads(1)
started = time.perf_counter()
network = pyagrum.loadBN(path)
inference = pyagrum.LazyPropagation(network)
inference.addTarget(query)
inference.setEvidence(evidence)
posterior = inference.posterior(query).tolist()
print(json.dumps({"posterior": posterior, "seconds": time.perf_counter() - started}))
