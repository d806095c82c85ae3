"""Makes the rows of each posterior of the benchmark, from a fixed seed."""

import math
from collections.abc import Callable
from typing import Any

import numpy
from numpy.random import Generator

Columns = list[Any]


def linear(random: Generator, count: int) -> Columns:
    u, v, noise = random.normal(size=(3, count))
    return [u, v, 1 + 2 * u - v + 1.5 * noise]


def logistic(random: Generator, count: int) -> Columns:
    x = random.normal(size=(count, 4))
    return [*x.T, random.logistic(size=count) < 0.5 + x @ [1, -1, 0.5, 0]]


def hierarchical(random: Generator, count: int) -> Columns:
    x, noise = random.normal(size=(2, count))
    groups = random.integers(50, size=count)
    return [groups, x, random.normal(1, 0.5, 50)[groups] - 0.7 * x + noise]


def mixture(random: Generator, count: int) -> Columns:
    noise = random.normal(size=count)
    return [numpy.where(random.random(count) < 0.4, noise - 2, 0.7 * noise + 2)]


def series(random: Generator, count: int) -> Columns:
    noise = random.normal(size=count)
    variance = 1.0
    for index in range(count):
        noise[index] *= math.sqrt(variance)
        variance = 0.3 + 0.3 * noise[index] ** 2 + 0.5 * variance
    return [1 + noise]


def ordinal(random: Generator, count: int) -> Columns:
    u, v = random.normal(size=(2, count))
    return [
        u,
        v,
        numpy.searchsorted([-1.5, -0.3, 0.6, 2], u - 0.5 * v + random.logistic(size=count)),
    ]


def survival(random: Generator, count: int) -> Columns:
    x = random.normal(size=count)
    lives = numpy.exp(2 - 0.4 * x) * random.weibull(1.5, count)
    ends = random.uniform(2, 15, count)
    return [x, numpy.minimum(lives, ends), lives < ends]


def hidden(random: Generator, count: int) -> Columns:
    states = [0]
    for chance in random.random(count - 1):
        states.append(int(chance < [0.05, 0.9][states[-1]]))
    return [random.normal(2.5 * numpy.array(states) - 1)]


def volatility(random: Generator, count: int) -> Columns:
    levels = [-1.0]
    for noise in random.normal(size=count - 1):
        levels.append(-1 + 0.9 * (levels[-1] + 1) + 0.4 * noise)
    return [random.normal(0, numpy.exp(numpy.array(levels) / 2))]


def horseshoe(random: Generator, count: int) -> Columns:
    x = random.normal(size=(count, 50))
    return [x, random.normal(1 + x[:, :3] @ [2, -1.5, 1])]


def items(random: Generator, count: int) -> Columns:
    people, asked = numpy.divmod(numpy.arange(count) % 2000, 20)
    gaps = random.normal(size=100)[people] - random.normal(0.3, 1.2, 20)[asked]
    return [people, asked, random.logistic(size=count) < random.lognormal(0, 0.5, 20)[asked] * gaps]


def collinear(random: Generator, count: int) -> Columns:
    x = 1 + random.normal(size=(count, 3)) @ random.normal(size=(3, 24))
    x += 0.1 * random.normal(size=(count, 24))
    return [x, random.normal(x @ random.normal(size=24))]


def slopes(random: Generator, count: int) -> Columns:
    covariance = [[1, 0.3, 0], [0.3, 0.5, 0.1], [0, 0.1, 0.2]]
    lines = random.multivariate_normal([1, 2, -1], covariance, 30)
    groups = random.integers(30, size=count)
    u, v = random.normal(size=(2, count))
    return [groups, u, v, random.normal((lines[groups] * numpy.c_[numpy.ones(count), u, v]).sum(1))]


def process(random: Generator, count: int) -> Columns:
    x = random.uniform(0, 20, count)
    return [x, random.normal(numpy.sin(x) + numpy.cos(0.4 * x), 0.3)]


def stores(random: Generator, count: int) -> Columns:
    groups = random.integers(count // 100, size=count)
    x = random.normal(size=count)
    counts = random.poisson(numpy.exp(random.normal(1, 0.5, count // 100)[groups] + 0.3 * x))
    return [numpy.char.add("store ", groups.astype(str)), x, counts]


# Each model, with its usual number of rows.
MODELS: dict[str, tuple[Callable[[Generator, int], Columns], int]] = {
    make.__name__: (make, count)
    for make, count in [
        (linear, 1000),
        (logistic, 1000),
        (hierarchical, 1000),
        (mixture, 1000),
        (series, 1000),
        (ordinal, 1000),
        (survival, 1000),
        (hidden, 500),
        (volatility, 500),
        (horseshoe, 100),
        (items, 2000),
        (collinear, 2000),
        (slopes, 600),
        (process, 200),
        (stores, 20_000),
    ]
}


def make_rows(name: str, count: int | None = None) -> list[Any]:
    make, usual = MODELS[name]
    columns = make(numpy.random.default_rng(1), count or usual)
    return list(zip(*(column.tolist() for column in columns), strict=True))
