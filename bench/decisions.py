"""Best play and the long run beside Storm, nested inference beside WebPPL, and diagrams beside pyAgrum."""

import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pyagrum
from measure import PEERS, ROOT, Command, Run, once, pel, race, require, table, with_means
from sampling import WEBPPL

FOLDER = ROOT / "bench/workloads/decisions"
PROCESSES = "bold_play consensus red_or_black slippery tandem repair"
NESTED = "implicature meeting planner"
# These give a Bool, and the others a number.
CHANCES = "bold_play consensus pig_duel"


def ours(name: str) -> Command:
    return pel("exact", FOLDER / f"{name}.pel", *([] if name in CHANCES.split() else ["--mean"]))


def mean(run: Run) -> float:
    answer = run.json()
    return float(answer["mean"] if "mean" in answer else answer["outcomes"][-1]["p"])


def beside(names: str, peer: Command, slack: float) -> Iterator[list[object]]:
    for name in names.split():
        own, theirs = race(ours(name), [*peer, name])
        error = abs(mean(own) / float(theirs.output.split()[-1]) - 1)
        require(error < slack, f"{name} differs from its peer by {error}")
        yield [name, 1000 * own.wall, 1000 * theirs.wall, theirs.wall / own.wall]


def check_diagram(rng: random.Random, path: Path) -> None:
    """Three stages, each with a hidden state, a sign of it, a decision and a utility."""
    diagram = pyagrum.InfluenceDiagram()
    for stage in range(3):
        state, sign, act, gain = (f"{name}{stage}" for name in ("state", "sign", "act", "gain"))
        for name in (state, sign):
            diagram.addChanceNode(name, rng.randint(2, 3))
        diagram.addDecisionNode(act, rng.randint(2, 3))
        diagram.addUtilityNode(gain)
        arcs = [(state, sign), (sign, act), (state, gain), (act, gain)]
        for earlier in range(stage):
            arcs += [(f"sign{earlier}", act), (f"act{earlier}", act)]
        arcs += [(f"{name}{stage - 1}", state) for name in ("state", "act") if stage > 0]
        for arc in arcs:
            diagram.addArc(*arc)
        for own in (diagram.cpt(state), diagram.cpt(sign), diagram.utility(gain)):
            own.fillWith([rng.randint(1, 9) for _ in range(own.domainSize())])
        for name in (state, sign):
            diagram.cpt(name).normalizeAsCPT()
    diagram.saveBIFXML(str(path))
    inference = pyagrum.ShaferShenoyLIMIDInference(pyagrum.loadID(str(path)))
    inference.makeInference()
    found = once(pel("exact", path)).json()["expected_utility"]
    # The file has six digits, and pel normalises its rows.
    require(abs(found / inference.MEU()["mean"] - 1) < 1e-5, "a diagram differs from pyAgrum")


def decisions() -> None:
    storm = [sys.executable, PEERS / "storm_decisions.py"]
    # Storm's value iteration stops when little changes, which leaves up to this much.
    rows = beside(PROCESSES, storm, 5e-3)
    table(["process", "pel ms", "Storm ms", "Storm / pel"], with_means(rows, 3))
    rows = beside(NESTED, [WEBPPL, PEERS / "nested.wppl", "--", "--model"], 1e-9)
    table(["nested model", "pel ms", "WebPPL ms", "WebPPL / pel"], with_means(rows, 3))
    (pig,) = race(ours("pig_duel"))
    require(abs(mean(pig) - 0.5305927) < 1e-7, "Pig has another value")
    table(["game", "seconds", "MB"], [["Pig to 100, for two", pig.wall, pig.megabytes()]])
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(20):
            check_diagram(random.Random(seed), Path(folder) / "diagram.bifxml")
