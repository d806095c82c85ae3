"""Writes reference.txt: log densities from their textbook formulas, in 700-digit arithmetic.

It needs mpmath. Run it with `python distributions/tests/reference.py`.
"""

import math
from itertools import chain, product
from pathlib import Path

from mpmath import erfinv, exp, log, loggamma, mp, mpf, pi, sqrt

mp.dps = 700
SHAPES = [1e-300, 1e-3, 0.7, 1.0, 14.5, 31.0, 1e6, 1e15, 1e30]
SCALES = [1e-200, 0.3, 1e200]


def around(mean, sd):
    return [float(mean + z * sd) for z in (-30, -0.7, 0, 5)]


def counts(mean, sd, most):
    near = {int(x) for x in around(mean, sd)} | {0, 1, most}
    return sorted(count for count in near if 0 <= count <= most)


def choose(n, k):
    return loggamma(n + 1) - loggamma(k + 1) - loggamma(n - k + 1)


def log_beta(a, b):
    return loggamma(a) + loggamma(b) - loggamma(a + b)


def pert(low, mode, high, x):
    a, b = (1 + 4 * side / (high - low) for side in (mode - low, high - mode))
    return (a - 1) * log(x - low) + (b - 1) * log(high - x) - 5 * log(high - low) - log_beta(a, b)


def between(low, high, x):
    sd = log(high / low) / (2 * sqrt(2) * erfinv(mpf(9) / 10))
    return -(((log(x) - log(low * high) / 2) / sd) ** 2) / 2 - log(2 * pi * (sd * x) ** 2) / 2


def cases():
    for p in [1e-300, 1e-15, 0.3, 1 - 1e-15]:
        yield "flip", [p], [0, 1], lambda p, x: log(p if x else 1 - p)
    for bounds in [[3, 3], [1, 6], [-(2**63), 2**63 - 1]]:
        yield "uniform", bounds, [3], lambda low, high, _: -log(high - low + 1)
    for weights in [[1.0, 3.0], [1e-300, 1e300], [1e308, 1.5e308], [1e-320, 3e-320]]:
        yield "categorical", weights, [0, 1], lambda a, b, x: log((b if x else a) / (a + b))
    for n, p in product([1, 29, 1000, 10**9, 10**15], [1e-300, 1.6e-16, 1e-6, 0.3, 1 - 1e-15]):
        points = counts(n * p, math.sqrt(n * p * (1 - p)), n)
        yield (
            "binomial",
            [n, p],
            points,
            lambda n, p, x: choose(n, x) + x * log(p) + (n - x) * log(1 - p),
        )
    for p in [1e-15, 1e-6, 0.3, 1 - 1e-15]:
        yield "geometric", [p], counts(1 / p, 1 / p, 10**18), lambda p, x: log(p) + x * log(1 - p)
    for rate in [1e-300, 0.01, 7.5, 1e4, 1e15]:
        points = counts(rate, math.sqrt(rate), 10**18)
        yield "poisson", [rate], points, lambda rate, x: x * log(rate) - rate - loggamma(x + 1)
    for bounds in [[0.0, 1e-300], [-2.0, 5.0], [-8e307, 8e307]]:
        yield "uniform_real", bounds, [0.0], lambda low, high, _: -log(high - low)
    for mean, sd in [[0.0, 1e-300], [1e15, 1.0], [-1e308, 1e307]]:
        points = [
            x for x in around(mpf(mean), mpf(sd)) + [mean + 10 * sd + 10 * sd] if math.isfinite(x)
        ]
        yield (
            "normal",
            [mean, sd],
            points,
            lambda m, s, x: -(((x - m) / s) ** 2) / 2 - log(2 * pi * s * s) / 2,
        )
    for rate in SCALES:
        yield "exponential", [rate], [0.0, 3 / rate], lambda rate, x: log(rate) - rate * x
    for a, b in product(SHAPES, SHAPES):
        total = mpf(a) + b
        near = around(a / total, mp.sqrt(mpf(a) * b / (total + 1)) / total)
        points = sorted({x for x in [*near, 1e-300, 0.4, 1 - 1e-15] if 0 < x < 1})
        yield (
            "beta",
            [a, b],
            points,
            lambda a, b, x: (
                (a - 1) * log(x)
                + (b - 1) * log(1 - x)
                + loggamma(a + b)
                - loggamma(a)
                - loggamma(b)
            ),
        )
    for shape, scale in product(SHAPES, SCALES):
        near = around(mpf(shape) * scale, mp.sqrt(shape) * scale)
        points = sorted({x for x in [*near, 1e-300, 2 * scale] if x > 0})
        yield (
            "gamma",
            [shape, scale],
            points,
            lambda a, s, x: (a - 1) * log(x) - x / s - loggamma(a) - a * log(s),
        )
    for shape, scale in product(SHAPES, SCALES):
        near = around(mpf(scale) / shape, mpf(scale) / shape / mp.sqrt(shape))
        points = sorted({x for x in [*near, 1e300, 2 * scale] if 0 < x < math.inf})
        yield (
            "inverse_gamma",
            [shape, scale],
            points,
            lambda a, s, x: a * log(s) - (a + 1) * log(x) - s / x - loggamma(a),
        )
    for df, scale in product(SHAPES, SCALES):
        yield (
            "student_t",
            [df, 2 * scale, scale],
            [2 * scale, -scale, 1e300],
            lambda v, c, s, x: (
                loggamma((v + 1) / 2)
                - loggamma(v / 2)
                - log(v * pi * s * s) / 2
                - (v + 1) / 2 * log(1 + ((x - c) / s) ** 2 / v)
            ),
        )


def scale_cases():
    for s in SCALES:
        points = [0.0, 0.7 * s, 30 * s]
        far = [*points, 1e300]
        yield "half_normal", [s], points, lambda s, x: -((x / s) ** 2) / 2 - log(pi * s * s / 2) / 2
        yield "half_cauchy", [s], far, lambda s, x: -log(pi * s / 2 * (1 + (x / s) ** 2))
        yield "cauchy", [2 * s, s], far, lambda c, s, x: -log(pi * s * (1 + ((x - c) / s) ** 2))
        yield "laplace", [2 * s, s], points, lambda c, s, x: -abs(x - c) / s - log(2 * s)
        yield (
            "logistic",
            [2 * s, s],
            [*points, -900 * s],
            lambda c, s, x: (c - x) / s - log(s) - 2 * log(1 + exp((c - x) / s)),
        )
        yield (
            "gumbel",
            [2 * s, s],
            [*points, -30 * s],
            lambda c, s, x: (c - x) / s - log(s) - exp((c - x) / s),
        )
        yield (
            "triangular",
            [-s, s, 40 * s],
            points,
            lambda a, m, b, x: log(2 / (b - a) * min((x - a) / (m - a), (b - x) / (b - m))),
        )
        yield "pert", [-s, s, 40 * s], points, pert
        yield "between", [s, 8 * s], [0.1 * s, 3 * s, 1e9 * s], between
    for shape, s in product([1e-300, 1e-3, 0.7, 1.0, 14.5], SCALES):
        yield (
            "weibull",
            [shape, s],
            [1e-300, 0.9 * s, 3 * s],
            lambda k, s, x: log(k / s) + (k - 1) * log(x / s) - (x / s) ** k,
        )
        yield "pareto", [s, shape], [s, 3 * s, 1e300], lambda s, a, x: log(a * s**a / x ** (a + 1))
    for mu, sigma in product([-600.0, 0.0, 3.0], [0.1, 50.0]):
        yield (
            "lognormal",
            [mu, sigma],
            [1e-300, 1.0, 20.0],
            lambda m, s, x: -(((log(x) - m) / s) ** 2) / 2 - log(2 * pi * (s * x) ** 2) / 2,
        )


def count_cases():
    for odds in [-800.0, -1e-10, 0.3, 40.0]:
        yield "flip_logit", [odds], [0, 1], lambda t, x: -log(1 + exp(-t if x else t))
    for n, odds in product([1, 29, 10**6], [-800.0, -1e-10, 0.3, 40.0, 800.0]):
        p = 1 / (1 + exp(-mpf(odds)))
        yield (
            "binomial_logit",
            [n, odds],
            counts(n * p, mp.sqrt(n * p * (1 - p)), n),
            lambda n, t, x: choose(n, x) + x * t - n * log(1 + exp(t)),
        )
    shapes = [1e-300, 0.7, 31.0, 1e15]
    for n, a, b in product([1, 29, 10**6], shapes, shapes):
        yield (
            "beta_binomial",
            [n, a, b],
            counts(n * a / (a + b), math.sqrt(n), n),
            lambda n, a, b, x: choose(n, x) + log_beta(a + x, b + n - x) - log_beta(a, b),
        )
    for r, p in product([1e-300, 0.7, 3.0, 1e5, 1e15], [1e-6, 0.3, 1 - 1e-12]):
        if r / p * (1 - p) <= 1e12:
            yield (
                "negative_binomial",
                [r, p],
                counts(r * (1 - p) / p, math.sqrt(r * (1 - p)) / p, 10**13),
                lambda r, p, x: choose(x + r - 1, x) + r * log(p) + x * log(1 - p),
            )


lines = []
for name, parameters, points, formula in chain(cases(), scale_cases(), count_cases()):
    values = [float(formula(*map(mpf, parameters), mpf(point))) for point in points]
    pairs = [f"{point!r} {value:.15g}" for point, value in zip(points, values, strict=True)]
    lines.append(" | ".join([name, " ".join(map(repr, parameters)), *pairs]) + "\n")
Path(__file__).with_name("reference.txt").write_text("".join(lines))
