import doctest
import gc
import json
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import matplotlib
import numpy
import pandas
import pel
import pytest

matplotlib.use("agg")
ROOT = Path(__file__).parents[2]
DICE = "param n = 1  def main = sum (repeat n (\\(). uniform 1 6))"


def test_the_manual(monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    assert outcome.attempted > 5 and not outcome.failed


def test_exact_and_sampled():
    model = pel.compile(DICE, params={"n": 2})
    assert model.exact(rational=True)[7] == Fraction(1, 6)
    result = model.sample(10**5, seed=3)
    assert sum(result.counts.values()) == 10**5
    assert abs(result.mean - 7) < 6 * result.stderr
    assert pickle.loads(pickle.dumps(model)).sample(1e5, seed=3, engine="vm") == result


def test_values_cross_as_python_values():
    source = 'type T = A | B Int  def main = ([A, B 1], "é", 0.5, ())'
    expected = (("A", pel.Constructor("B", (1,))), "é", 0.5, ())
    assert dict(pel.compile(source).exact()) == {expected: 1}
    assert pel.compile("[1 / 3]").exact(rational=True)[[Fraction(1, 3)]] == 1


def test_a_result_too_deep_for_python_is_refused():
    source = "type T = L | N T  def t n = if n == 0 then L else N (t (n - 1))  def main = t 200000"
    with pytest.raises(pel.FaultError, match="nested"):
        pel.compile(source).exact()


def test_params_take_arrays_and_columns():
    source = "param xs = [0.0]  def main = sum xs"
    for xs in ([1, 2.5], numpy.array([1, 2.5]), pandas.Series([1, 2.5])):
        assert list(pel.compile(source, {"xs": xs}).exact()) == [3.5]
    assert list(pel.compile(source.replace("[0.0]", "[]"), {"xs": [1, 2.5]}).exact()) == [3.5]
    rows = pandas.DataFrame({"name": ["a"], "won": [True]})
    model = pel.compile('param rows = [("", false)]  def main = rows', {"rows": rows})
    assert list(model.exact()) == [(("a", True),)]
    with pytest.raises(pel.UsageError, match=r"xs\[1\]"):
        pel.compile(source, {"xs": pandas.Series([1, None])})
    with pytest.raises(pel.CompileError, match=r"xs\[0\].*Real"):
        pel.compile(source, {"xs": ["one"]})


def test_tables_and_plots():
    result = pel.compile('"<b>" <+> "$"').sample(1000, seed=1)
    assert list(result.to_pandas().columns) == ["value", "p", "stderr", "count"]
    assert "&lt;b&gt;" in result._repr_html_()
    assert len(result.plot().patches) == 2
    reals = pel.compile("normal 0 1").sample(200_000, seed=1)
    assert reals.summarised and reals.to_pandas().p.sum() == pytest.approx(1)
    assert "mean" in reals._repr_html_() and "[0, 0.5): 0.19" in repr(reals)
    assert "too many" in repr(pel.compile("Some (normal 0 1)").sample(200_000, seed=1))
    assert reals.plot().get_ylabel() == "probability"


def test_draws():
    model = pel.compile("(uniform 1 6, uniform 1 6)")
    draws = model.draws(500, seed=2)
    assert draws.shape == (500, 2) and draws.dtype == numpy.int64
    assert (draws == (1, 1)).all(axis=1).sum() == model.sample(500, seed=2).counts[1, 1]
    with pytest.raises(pel.UsageError, match="weighted_draws"):
        pel.compile("let x = 1 <+> 2 in score x; x").draws(100, seed=1)


def test_draws_of_each_kind():
    for source, dtype, first in [
        ("true", bool, True),
        ("-2", numpy.int64, -2),
        ("0.5", float, 0.5),
        ("(1, 0.5)", object, (1, 0.5)),
        ("((1, 2), 3)", object, ((1, 2), 3)),
        ("[1]", object, (1,)),
    ]:
        draws = pel.compile(source).draws(3)
        assert (draws.shape, draws.dtype, draws[0]) == ((3,), dtype, first)
        assert draws.flags.writeable


def test_draws_report_what_they_lose():
    with pytest.raises(pel.LimitError, match="memory") as caught:
        pel.compile("uniform 1 6").draws(10**12, seed=1, max_memory=2**24)
    assert len(caught.value.partial) == 6
    endless = pel.compile("def f n = f n  def main = true <+> f 0")
    with pytest.warns(UserWarning, match="did not finish"):
        assert 0 < len(endless.draws(100, seed=1, max_steps=10)) < 100


def test_errors_are_typed_and_located():
    with pytest.raises(pel.CompileError) as caught:
        pel.compile("1 +\ntrue")
    assert (caught.value.line, caught.value.column) == (2, 1)
    with pytest.raises(pel.FaultError, match="division by zero"):
        pel.compile("1 // (0 <+> 1)").sample(100, seed=1)
    with pytest.raises(pel.UsageError, match="strict"):
        pel.compile("1", strategy="lazy")
    with pytest.raises(pel.EvidenceError):
        pel.compile("observe false").exact()
    with pytest.raises(pel.LimitError) as caught:
        pel.compile("def f n = f n  def main = true <+> f 0").exact(max_steps=1000)
    restored = pickle.loads(pickle.dumps(caught.value))
    assert (restored.limit, restored.partial[True], restored.partial.unresolved) == (
        "steps",
        0.5,
        0.5,
    )


def test_one_model_serves_several_threads():
    model = pel.compile(DICE, {"n": 3})
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda seed: model.sample(10**5, seed % 2).counts, range(8)))
    assert results == results[:2] * 4 and results[0] != results[1]


def test_ctrl_c_stops_a_model_that_has_released_the_gil():
    script = """
import threading, pel
threading.Timer(0.2, lambda: print("running", flush=True)).start()
try:
    pel.compile("flip 0.5").sample(10**15)
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdout.readline() == "running\n"
        child.send_signal(signal.SIGINT)
        assert child.stdout.read() == "stopped\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the process's mappings")
def test_machine_code_is_freed_with_its_model():
    def executable_bytes():
        lines = (line.split() for line in Path("/proc/self/maps").read_text().splitlines())
        ranges = (fields[0].split("-") for fields in lines if "x" in fields[1] and len(fields) < 6)
        return sum(int(end, 16) - int(start, 16) for start, end in ranges)

    gc.collect()
    before = executable_bytes()
    models = [pel.compile(f"uniform 0 {n}") for n in range(50)]
    engines = {model.sample(1, threads=1).engine for model in models}
    held = executable_bytes()
    assert held > before or engines == {"vm"}
    assert all(model.sample(1, threads=1) for model in models) and executable_bytes() == held
    models.clear()
    assert executable_bytes() == before


def test_networks():
    network = pel.load(ROOT / "examples/sprinkler.bif")
    wet = {"Wet": "yes"}
    assert network.exact("Rain", wet, rational=True)["yes"] == Fraction(509, 719)
    assert network.exact(observe=wet)["Rain"]["yes"] == pytest.approx(509 / 719)
    result = network.sample(10**5, seed=1, query=["Rain", "Wet"], observe=wet)
    assert abs(result["yes", "yes"] - 509 / 719) < 6 * result.errors["yes", "yes"]
    assert set(pickle.loads(pickle.dumps(network)).draws(99, 1, query="Rain")) == {"yes", "no"}
    states, log_weights = network.weighted_draws(10**5, 1, query="Rain", observe=wet)
    share = numpy.average(states == "yes", weights=numpy.exp(log_weights))
    assert abs(share - 509 / 719) < 6 * result.errors["yes", "yes"]


def test_reduce():
    reduction = pel.reduce("(\\x. f x x) (y <+> z)", strategy="cbv", trace=True)
    assert reduction.outcomes == {"f y y": Fraction(1, 2), "f z z": Fraction(1, 2)}
    assert reduction.trace[0][0] == "β"
    with pytest.raises(pel.LimitError) as caught:
        pel.reduce("(\\x. x x) (\\x. x x)", max_steps=10)
    assert caught.value.partial.steps == 10


def test_a_mean_needs_no_list_of_outcomes():
    model = pel.compile("let rec go () = if flip 1e-9 then 1 else 1 + go () in go ()")
    assert model.mean(rational=True).mean == 10**9
    assert model.mean().sd == pytest.approx(1e9)


def test_questions_about_a_network(tmp_path):
    network = pel.load(ROOT / "examples/sprinkler.bif")
    assert network.states("Sprinkler") == ["on", "off"]
    assert network.exact("Cloudy", do={"Rain": "yes"})["yes"] == pytest.approx(0.5)
    for weights in ([0.75, 0.25], {"no": 1, "yes": 3}):
        assert network.exact("Cloudy", likelihood={"Rain": weights})["yes"] == pytest.approx(0.65)
    with pytest.raises(pel.UsageError, match="a weight for each"):
        network.exact("Cloudy", likelihood={"Rain": {"yes": 1}})
    best = network.most_likely(observe={"Wet": "yes"}, rational=True)
    assert best.value == {"Cloudy": "yes", "Sprinkler": "off", "Rain": "yes", "Wet": "yes"}
    assert best.p == Fraction(360, 719)
    for name in ("picture.svg", "picture.dot"):
        network.plot(tmp_path / name, {"Wet": "yes"})
        assert "70.8%" in (tmp_path / name).read_text()


def test_the_likeliest_outcome_of_a_program():
    assert pel.compile("2d6").most_likely(rational=True)[:2] == (7, Fraction(1, 6))


def test_a_result_has_the_fields_and_the_texts_of_the_command_line():
    model = pel.compile("let x = normal 0 1 in 1.0 ~ normal x 1; x")
    renamed = {"mean_stderr": "stderr", "sampler": "method", "outcomes": "chances"}
    for method in ("forward", "mcmc", "smc"):
        result = model.sample(4000, seed=1, method=method)
        written = json.loads(result.to_text("json"))
        assert all(hasattr(result, renamed.get(name, name)) for name in written)
        assert (written["mean"], written["sampler"]) == (result.mean, result.method)
        assert result.attempts[0].startswith(method)
    dice = pel.compile("1d2").exact()
    assert dice.to_text("csv") == "value,p\n1,0.5\n2,0.5\n"
    assert dice.to_text().endswith("exact, engine vm\n") and dice.to_text("svg").startswith("<svg")
    with pytest.raises(pel.UsageError):
        pickle.loads(pickle.dumps(dice)).to_text()


def test_a_model_and_a_network_take_the_same_questions():
    network = pel.Network(
        "variable rain { type discrete [2] { yes, no }; } probability (rain) { table 0.2, 0.8; }"
    )
    for subject, name in [(network, "rain"), (network.model("rain"), "part 1")]:
        assert subject.exact_marginals()[name]["yes"] == pytest.approx(0.2)
        assert subject.run_marginals()[name].method == "exact"
        assert subject.sample_marginals(10_000, 1)[name]["yes"] == pytest.approx(0.2, abs=0.025)
    assert network.run(query="rain")["yes"] == pytest.approx(0.2)
