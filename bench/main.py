"""The benchmark. `bench/run` sets it up and calls this."""

import sys

import bindings
import calibration
import decisions
import exact
import posteriors
import questions
import risk
import sampling
import simulations
import stories

import calculus

SECTIONS = {
    "rust": sampling.rust,
    "simulations": simulations.simulations,
    "precision": risk.precision,
    "rare": risk.rare,
    "peers": sampling.peers,
    "scaling": sampling.scaling,
    "posteriors": posteriors.posteriors,
    "calibration": calibration.calibration,
    "programs": exact.programs,
    "questions": questions.questions,
    "stories": stories.stories,
    "decisions": decisions.decisions,
    "networks": exact.networks,
    "calculus": calculus.rewriter,
    "python": bindings.python,
}

# The workers of a cluster import this file.
if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        if name not in SECTIONS:
            sys.exit(f"the sections are: {', '.join(SECTIONS)}")
        print(f"## {name}\n")
        SECTIONS[name]()
