import math
import pickle
from collections import namedtuple
from fractions import Fraction

import matplotlib
import numpy
import pandas
import pel
import pytest

matplotlib.use("Agg")


def only(source, **params):
    (value,) = pel.compile(source, params).exact()
    return value


def test_records_and_collections_arrive_as_python_values():
    value = only('{class = Set.of_list [1], a = Array.make 2 0, m = Map.of_list [(1, "x")]}')
    assert (value.a, value.class_, value.m) == ((0, 0), frozenset([1]), ((1, "x"),))
    assert pickle.loads(pickle.dumps(value)).m == value.m


def test_frames_are_records_and_missing_values_are_none():
    frame = pandas.DataFrame({"Name": ["a", "b"], "age": [3, math.nan]})
    source = "param rows : List {age : Option Int, name : String}  def main = rows"
    assert only(source, rows=frame) == ((pel.Constructor("Some", (3,)), "a"), ("None", "b"))
    with pytest.raises(pel.UsageError, match="Option"):
        only(source.replace("Option Int", "Int"), rows=frame)


def test_params_take_options_records_sets_and_maps():
    optional = "param x : Option Int  def main = or_else 0 x"
    assert [only(optional, x=x) for x in (3, None, math.nan)] == [3, 0, 0]
    point = namedtuple("Point", "y x")(1, 2)
    for given in (point, point._asdict(), only("{x = 2, y = 1}")):
        assert only("param p : {x : Int, y : Int}  def main = p.x", p=given) == 2
    assert only("param p : (Int, Int)  def main = fst p", p=point) == 1
    source = "param s : Set Int  param m : Map Int Int  def main = (Set.size s, Map.size m)"
    assert only(source, s={1, 2}, m={1: 5}) == (2, 1)


def test_fields_name_columns_and_parts():
    model = pel.compile("{die = 1d2, p = flip 0.25}")
    assert list(model.exact().to_pandas()) == ["die", "value.p", "p"]
    assert model.exact_marginals(rational=True)["p"][True] == Fraction(1, 4)
    assert abs(model.sample_marginals(10**4, seed=1)["die"].mean - 1.5) < 0.03
    assert set(model.draws(100, seed=1)["die"]) == {1, 2}


def test_several_reals_have_a_summary():
    result = pel.compile("{a = normal 3 1, b = exponential 2}").sample(2 * 10**5, seed=1)
    assert abs(result.summary().loc["b", "mean"] - 0.5) < 0.007
    assert list(result.to_pandas()["part"]) == ["a", "b"]
    assert [label.get_text() for label in result.plot().get_yticklabels()] == ["a", "b"]


def test_tails():
    result = pel.compile("2d6").exact(rational=True)
    assert (result.at_least()[10], result.at_most()[3]) == (Fraction(1, 6), Fraction(1, 12))
    assert result.to_pandas(cumulative=True)["at_least"].iloc[-1] == 1 / 36


def test_sweeps_cross():
    model = pel.compile("param n = 1  param sides = 6  def main = sum (dice n sides)")
    sweep = model.sweep({"n": range(1, 4), "sides": [2, 6]})
    assert sweep[-1][0] == {"n": 3, "sides": 6}
    assert list(sweep.summary()["mean"]) == pytest.approx([1.5, 3.5, 3, 7, 4.5, 10.5])
    assert list(sweep.to_pandas()) == ["n", "sides", "value", "p"]
    assert len(sweep.plot().get_legend().get_texts()) == 2


def test_a_column_that_is_not_used_may_hold_anything():
    days = pandas.to_datetime(["2020-01-01", "2020-01-02"])
    frame = pandas.DataFrame({"a": [1, 2], "day": days, "band": pandas.cut([1, 9], 2)})
    assert only("param x : List {a : Int}  def main = map (\\r. r.a) x", x=frame) == (1, 2)
    with pytest.raises(pel.Error, match="day"):
        only("param x : List {day : Int}  def main = x", x=frame)


def test_a_structured_array_fills_records():
    draws = pel.compile("{a = 1d2, b = 10 + 1d2}").draws(2, seed=1)
    rows = only("param x : List {b : Int}  def main = x", x=draws)
    assert [row.b for row in rows] == list(draws["b"])


@pytest.mark.parametrize("unit", ["ns", "us", "D"])
def test_times_are_refused_in_every_unit(unit):
    with pytest.raises(pel.UsageError, match="times"):
        only("param x : List Int  def main = x", x=numpy.array([0], dtype=f"datetime64[{unit}]"))


def test_a_sweep_over_numpy_ints_has_a_numeric_axis():
    sweep = pel.compile("param n = 1  def main = sum (dice n 6)").sweep({"n": numpy.array([1, 9])})
    assert sweep.plot().lines[0].get_xydata()[:, 0].tolist() == [1, 9]


RISK = """let a = normal 0 1 in let kind = pick ["x", "y"] in
{cost = 3 * a + (if kind == "x" then 0.0 else 2.0), a, kind}"""


def test_tails_and_shares():
    die = pel.compile("1d6").exact(quantiles=[0.75, 0.9])
    assert (die.quantiles[0.9], die.quantile_stderrs[0.9]) == (6, 0)
    assert die.tail_means[0.75] == pytest.approx(17 / 3)
    result = pel.compile(RISK).run(10**5, seed=1, quantiles=[0.99], sensitivity="cost")
    assert [each.name for each in result.sensitivity] == ["a", "kind"]
    assert result.sensitivity[0].share == pytest.approx(0.9, abs=0.01)
    assert result.parts["a"].tail_means[0.99] == pytest.approx(2.665, abs=0.08)
    assert [label.get_text().split()[0] for label in result.plot().get_yticklabels()] == [
        "a",
        "kind",
    ]
    with pytest.raises(pel.UsageError, match="shares"):
        pel.compile("1d6").exact(quantiles=[99])


def test_sobol_points_rare_events_and_the_draws_of_run():
    smooth = pel.compile("exp (normal 0 0.3)").sample(2**16, seed=1, method="sobol")
    assert smooth.method == "sobol" and abs(smooth.mean - 1.046028) < 5 * smooth.stderr < 1e-3
    rare = pel.compile("normal 0 0.6 + normal 0 0.8 > 6").run(seed=1)
    assert rare.method == "splitting" and abs(rare[True] - 9.866e-10) < 4.5 * rare.errors[True]
    values, log_weights = pel.compile("1d2").run_draws(100, seed=1)
    assert set(values) == {1, 2} and not log_weights.any()


def test_unlike_parts_have_their_own_axes_and_a_path_has_a_fan():
    source = "param n = 1  def main = {cost = normal 1e6 1e5, days = normal (real n) 1}"
    for drawn in (
        pel.compile(source).sample(1000, seed=1).plot(),
        pel.compile(source).sweep({"n": [1, 2]}, "sample", n=1000, seed=1).plot(),
    ):
        cost, days = drawn.child_axes
        assert max(map(abs, cost.viewLim.extents)) > 1e5 > max(map(abs, days.viewLim.extents))
    path = pel.compile("repeat 8 (\\(). normal 0 1)").sample(1000, seed=1).plot()
    assert len(path.collections) == 2 and not path.child_axes
    loss = pel.compile("if flip 0.3 then 0.0 else lognormal 5 2").sample(10**4, seed=1)
    assert loss.plot().get_xscale() == "log" and "{0: 0." in repr(loss)
