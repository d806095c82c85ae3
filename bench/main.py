"""The benchmark. `bench/run` sets it up and calls this."""

import sys

import calculus
import sampling

SECTIONS = {
    "rust": sampling.rust,
    "peers": sampling.peers,
    "scaling": sampling.scaling,
    "calculus": calculus.rewriter,
}

for name in sys.argv[1:] or SECTIONS:
    if name not in SECTIONS:
        sys.exit(f"the sections are: {', '.join(SECTIONS)}")
    print(f"## {name}\n")
    SECTIONS[name]()
