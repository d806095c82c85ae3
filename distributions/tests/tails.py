"""Writes tails.txt: both log tails of each family of numbers, in high precision.

It needs mpmath. Run it with `python distributions/tests/tails.py`.
"""

from itertools import product
from pathlib import Path

from mpmath import (
    atan2,
    binomial,
    erf,
    erfc,
    erfinv,
    exp,
    expm1,
    fsum,
    log,
    log1p,
    loggamma,
    mp,
    mpf,
    pi,
    rf,
    sqrt,
)

mp.dps = 60
FAR = [-1e4, -40.0, -3.0, -1e-9, 0.0, 0.4, 8.0, 40.0, 1e4]
POSITIVE = [1e-200, 1e-9, 0.3, 1.0, 7.0, 600.0, 1e9]
DEVIATIONS = [-30, -4, -0.3, 0.02, 1.5, 9, 45]


def series(ratio):
    total = term = mpf(1)
    n = 0
    while term > total * mp.eps or ratio(n + 1) > 1:
        n += 1
        term *= ratio(n)
        total += term
    return total


def gamma(a, x):
    """The series has only positive terms, so more digits are all that the far side needs."""
    if x > 50 * a + 2000:
        above = exp((a - 1) * log(x) - x - loggamma(a)) * fsum(
            rf(1 - a, n) / (-x) ** n for n in range(40)
        )
        return 1 - above, above
    with mp.workdps(1400):
        below = exp(a * log(x) - x - loggamma(a + 1)) * series(lambda n: x / (a + n))
        return below, 1 - below


def beta(a, b, x, y):
    if x > y:
        return beta(b, a, y, x)[::-1]
    with mp.workdps(1400):
        front = a * log(x) + b * log1p(-x) + loggamma(a + b) - loggamma(a + 1) - loggamma(b)
        below = exp(front) * series(lambda n: (a + b + n - 1) * x / (a + n))
        return below, 1 - below


def normal(z):
    return erfc(-z / sqrt(2)) / 2, erfc(z / sqrt(2)) / 2


def hazard(total):
    return -expm1(-total), exp(-total)


def symmetric(z, tail):
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)


def student(n, centre, scale, x):
    z = (x - centre) / scale
    return symmetric(z, beta(n / 2, mpf(0.5), n / (n + z * z), z * z / (n + z * z))[0] / 2)


def triangular(low, mode, high, x):
    if x < mode:
        return symmetric(-1, (x - low) ** 2 / (mode - low) / (high - low))
    return symmetric(1, (high - x) ** 2 / (high - mode) / (high - low))


def pert(low, mode, high, x):
    a, b = (1 + 4 * side / (high - low) for side in (mode - low, high - mode))
    return beta(a, b, (x - low) / (high - low), (high - x) / (high - low))


def between(low, high, x):
    return normal(log(x * x / (low * high)) / log(high / low) * sqrt(2) * erfinv(mpf(9) / 10))


def beta_binomial(n, a, b, k):
    masses = [binomial(n, j) * rf(a, j) * rf(b, n - j) / rf(a + b, n) for j in range(int(n) + 1)]
    return fsum(masses[: int(k) + 1]), fsum(masses[int(k) + 1 :])


def near(mean, sd, least, most):
    return [x for x in (mean + z * sd for z in DEVIATIONS) if least < x < most]


def counts(mean, sd, most):
    return sorted({0} | {int(x) for x in near(mean, sd, 0, most)})


def closed_forms():
    for name, tails in {
        "normal": normal,
        "logistic": lambda z: (1 / (1 + exp(-z)), 1 / (1 + exp(z))),
        "cauchy": lambda z: (atan2(1, -z) / pi, atan2(1, z) / pi),
        "laplace": lambda z: symmetric(z, exp(-abs(z)) / 2),
        "gumbel": lambda z: hazard(exp(-max(z, -600)))[::-1],
    }.items():
        points = [2 * z for z in FAR if name != "gumbel" or z > -600]
        yield name, [0.0, 2.0], points, lambda c, s, x, tails=tails: tails((x - c) / s)
    yield "lognormal", [1.0, 0.5], POSITIVE, lambda m, s, x: normal((log(x) - m) / s)
    yield "half_normal", [3.0], POSITIVE, lambda s, x: (erf(x / s / sqrt(2)), erfc(x / s / sqrt(2)))
    yield "half_cauchy", [3.0], POSITIVE, lambda s, x: (2 * atan2(x, s) / pi, 2 * atan2(s, x) / pi)
    for k in [1e-200, 0.5, 3.5]:
        yield "exponential", [k], POSITIVE, lambda r, x: hazard(r * x)
        yield "weibull", [k, 2.0], POSITIVE, lambda k, s, x: hazard((x / s) ** k)
        yield "pareto", [2.0, k], [2 + 1e-9, 5.0, 1e200], lambda s, k, x: hazard(k * log(x / s))
    inside = [1e-200, 0.1, 1.0, 2.5, 4 - 1e-12]
    yield "uniform_real", [0.0, 4.0], inside, lambda a, b, x: (x / b, (b - x) / b)
    for mode in [1e-9, 1.0, 4.0]:
        yield "triangular", [0.0, mode, 4.0], inside, triangular
        yield "pert", [0.0, mode, 4.0], inside, pert
    yield "between", [0.5, 40.0], POSITIVE, between
    yield "uniform", [1, 10**12], [1, 7, 10**12 - 1], lambda a, b, k: (k / b, (b - k) / b)
    for p in [1e-12, 0.3]:
        yield "geometric", [p], [0, 5, 10**13], lambda p, k: hazard(-(k + 1) * log1p(-p))


def special_functions():
    for a in [1e-12, 0.001, 0.7, 1.0, 14.5, 999.0, 1500.0, 1e6]:
        points = near(a, a**0.5, 0, 1e300) + (POSITIVE if a < 20 else [1e-200, 1e9])
        yield "gamma", [a, 1.0], points, lambda a, s, x: gamma(a, x / s)
        yield (
            "inverse_gamma",
            [a, 2.0],
            [2 / x for x in points[:3]],
            lambda a, s, x: gamma(a, s / x)[::-1],
        )
        yield "poisson", [a], counts(a, a**0.5, 1e300), lambda r, k: gamma(k + 1, r)[::-1]
    shapes = [1e-9, 0.5, 3.0, 800.0, 2000.0, 1e12]
    for a, b in product(shapes, shapes):
        if a < 1e12:
            mean, rest = a / (a + b), b / (a + b)
            points = near(mean, (mean * rest / (a + b + 1)) ** 0.5, 0, 1) + [1e-200]
            yield "beta", [a, b], points, lambda a, b, x: beta(a, b, x, 1 - x)
    for n in [0.01, 1.0, 2.5, 30.0, 5000.0, 1e15]:
        yield "student_t", [n, 0.0, 2.0], [x for x in FAR if x and abs(x) * n < 1e17], student
    yield "student_t", [3.0, 0.0, 2.0], [-1e200, 1e200], student
    for n, p in product([1, 29, 5000], [1e-12, 0.3, 0.999]):
        points = counts(n * p, (n * p * (1 - p)) ** 0.5, n)
        yield "binomial", [n, p], points, lambda n, p, k: beta(n - k, k + 1, 1 - p, p)
        yield (
            "negative_binomial",
            [n / 2, max(p, 0.01)],
            [0, 3, n],
            lambda r, p, k: beta(r, k + 1, p, 1 - p),
        )
    for odds in [-800.0, 0.3, 800.0]:
        yield (
            "binomial_logit",
            [29, odds],
            [0, 14, 28],
            lambda n, t, k: beta(n - k, k + 1, 1 / (1 + exp(t)), 1 / (1 + exp(-t))),
        )
    for a, b in product([0.001, 31.0], [0.7, 1e6]):
        yield "beta_binomial", [40, a, b], [0, 17, 39], beta_binomial


lines = []
for name, parameters, points, formula in [*closed_forms(), *special_functions()]:
    cells = [name, " ".join(map(repr, parameters))]
    for point in points:
        below, above = formula(*map(mpf, parameters), mpf(point))
        logs = [log(below), log1p(-below)] if below < above else [log1p(-above), log(above)]
        cells.append(f"{point!r} {float(logs[0]):.15g} {float(logs[1]):.15g}")
    lines.append(" | ".join(cells) + "\n")
Path(__file__).with_name("tails.txt").write_text("".join(lines))
