"""One posterior in PyMC, sampled by nutpie on one thread, without start-up or compilation."""

import os
import sys
import time
from typing import Any

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from chains import DRAWS, WARMUP, acceptance, read_columns, report


def linear(u: Any, v: Any, y: Any) -> None:
    b = pm.Normal("b", 0, 100, shape=2)
    pm.Normal(
        "y", pm.Normal("a", 0, 100) + b[0] * u + b[1] * v, pm.HalfNormal("sd", 10), observed=y
    )


def logistic(*columns: Any) -> None:
    odds = pm.Normal("a", 0, 10) + numpy.stack(columns[:4], 1) @ pm.Normal("b", 0, 10, shape=4)
    pm.Bernoulli("y", logit_p=odds, observed=columns[4])


def hierarchical(groups: Any, x: Any, y: Any) -> None:
    levels = pm.Normal("levels", pm.Normal("a", 0, 10), pm.HalfNormal("between", 2), shape=50)
    pm.Normal("y", levels[groups] + pm.Normal("b", 0, 10) * x, pm.HalfNormal("sd", 2), observed=y)


def mixture(y: Any) -> None:
    a = pm.Normal("a", 0, 5)
    sds = pm.HalfNormal("sds", 2, shape=2)
    w = pm.Beta("w", 2, 2)
    lower = pt.log(w) + pm.logp(pm.Normal.dist(a, sds[0]), y)
    upper = pt.log1p(-w) + pm.logp(pm.Normal.dist(a + pm.HalfNormal("gap", 5), sds[1]), y)
    pm.Potential("y", pt.logaddexp(lower, upper).sum())


def recurrence(first: Any, factor: Any, terms: Any) -> Any:
    """Each value is `factor` times the one before, plus its term."""
    return pytensor.scan(lambda term, last, by: by * last + term, [terms], [first], [factor])[0]


def series(y: Any) -> None:
    a = pm.Normal("a", 0, 10)
    shock = pm.Uniform("shock", 0, 1)
    terms = pm.HalfNormal("base", 2) + shock * (y[:-1] - a) ** 2
    later = recurrence(numpy.float64(1), pm.Uniform("memory", 0, 1 - shock), terms)
    pm.Normal("y", a, pt.sqrt(pt.concatenate([[1.0], later])), observed=y)


def ordinal(u: Any, v: Any, y: Any) -> None:
    ordered = pm.distributions.transforms.ordered
    cuts = pm.Normal("cuts", 0, 3, shape=4, transform=ordered, initval=numpy.arange(4.0))
    odds = pm.Normal("a", 0, 2) * u + pm.Normal("b", 0, 2) * v
    pm.OrderedLogistic("y", odds, cuts, compute_p=False, observed=y)


def survival(x: Any, times: Any, has_ended: Any) -> None:
    shape = pm.LogNormal("shape", 0, 1)
    log_hazard = shape * (numpy.log(times) - pm.Normal("a", 0, 5) - pm.Normal("b", 0, 2) * x)
    pm.Potential("y", (has_ended * (pt.log(shape) + log_hazard) - pt.exp(log_hazard)).sum())


def hidden(y: Any) -> None:
    a = pm.Normal("a", 0, 5)
    sd = pm.HalfNormal("sd", 2)
    stay = pm.Beta("stay", 4, 2, shape=2)
    low, high = (pm.logp(pm.Normal.dist(mean, sd), y) for mean in (a, a + pm.HalfNormal("gap", 5)))

    def step(ratio: Any, chance: Any, stay_low: Any, stay_high: Any) -> Any:
        known = chance * ratio / (1 - chance + chance * ratio)
        return known * stay_high + (1 - known) * (1 - stay_low)

    ratios = pt.exp(high - low)
    later = pytensor.scan(step, [ratios[:-1]], [numpy.float64(0.5)], [stay[0], stay[1]])[0]
    chances = pt.concatenate([[0.5], later])
    pm.Potential("y", (low + pt.log(1 - chances + chances * ratios)).sum())


def volatility(y: Any) -> None:
    memory = pm.Uniform("memory", -1, 1)
    shocks = pm.HalfNormal("shock", 1) * pm.Normal("noise_", shape=len(y))
    first = shocks[0] / pt.sqrt(1 - memory**2)
    levels = pt.concatenate([[first], recurrence(first, memory, shocks[1:])])
    pm.Normal("y", 0, pt.exp((pm.Normal("a", 0, 5) + levels) / 2), observed=y)


def horseshoe(x: Any, y: Any) -> None:
    scales = pm.HalfCauchy("overall", 0.05) * pm.HalfCauchy("own_", 1, shape=50)
    b = pm.Deterministic("b", scales * pm.Normal("noise_", shape=50))
    pm.Normal("y", pm.Normal("a", 0, 5) + x @ b, pm.HalfNormal("sd", 2), observed=y)


def items(people: Any, asked: Any, is_right: Any) -> None:
    hardness = pm.Normal("hardness", pm.Normal("a", 0, 2), pm.HalfNormal("spread", 2), shape=20)
    logs = pm.HalfNormal("variety", 1) * pm.Normal("noise_", shape=20)
    sharpness = pm.Deterministic("sharpness", pt.exp(logs))
    gaps = pm.Normal("skills_", shape=100)[people] - hardness[asked]
    pm.Bernoulli("y", logit_p=sharpness[asked] * gaps, observed=is_right)


def collinear(x: Any, y: Any) -> None:
    expected = pm.Normal("a", 0, 10) + x @ pm.Normal("b", 0, 2, shape=24)
    pm.Normal("y", expected, pm.HalfNormal("sd", 5), observed=y)


def slopes(groups: Any, u: Any, v: Any, y: Any) -> None:
    means = pt.concatenate([[pm.Normal("a", 0, 5)], pm.Normal("b", 0, 5, shape=2)])
    prior = pm.HalfNormal.dist(2, shape=3)
    root, correlation, spreads = pm.LKJCholeskyCov("root_", 2, 3, prior, store_in_trace=False)
    pm.Deterministic("spreads", spreads)
    pm.Deterministic("rho", correlation[1, 0])
    line = pm.MvNormal("lines_", means, chol=root, shape=(30, 3))[groups]
    expected = line[:, 0] + line[:, 1] * u + line[:, 2] * v
    pm.Normal("y", expected, pm.HalfNormal("sd", 2), observed=y)


def process(x: Any, y: Any) -> None:
    shape = pt.exp(-0.5 * (x[:, None] - x) ** 2 / pm.LogNormal("reach", 0, 1) ** 2)
    noise = pm.HalfNormal("sd", 1) ** 2 * numpy.eye(len(x))
    pm.MvNormal("y", numpy.zeros(len(x)), pm.HalfNormal("a", 2) ** 2 * shape + noise, observed=y)


def stores(groups: Any, x: Any, counts: Any) -> None:
    a = pm.Normal("a", 0, 5)
    levels = pm.Normal("levels_", a, pm.HalfNormal("between", 2), shape=len(x) // 100)
    logs = levels[groups] + pm.Normal("b", 0, 2) * x
    pm.Potential("y", (counts * logs - pt.exp(logs)).sum())


def main(name: str, path: str) -> None:
    with pm.Model() as model:
        globals()[name](*read_columns(path))
    compiled = nutpie.compile_pymc_model(model)

    def timed(tune: int, draws: int) -> tuple[Any, float]:
        started = time.perf_counter()
        settings: dict[str, Any] = {
            "tune": tune,
            "draws": draws,
            "chains": 1,
            "cores": 1,
            "seed": 1,
        }
        settings["target_accept"] = acceptance(name)
        settings["low_rank_modified_mass_matrix"] = name == "collinear"
        trace = nutpie.sample(compiled, progress_bar=False, **settings)
        return trace, time.perf_counter() - started

    timed(1, 1)
    overhead = timed(1, 1)[1]
    trace, seconds = timed(WARMUP, DRAWS)
    # The time is shared between the warm-up and the draws by their gradients.
    steps = [
        float(each["n_steps"].sum()) for each in (trace.warmup_sample_stats, trace.sample_stats)
    ]
    warming, sampling = ((seconds - overhead) * each / sum(steps) for each in steps)
    draws = {str(key): each.values[0] for key, each in trace.posterior.data_vars.items()}
    report(draws, warming, sampling, int(trace.sample_stats["diverging"].sum()))


main(*sys.argv[1:])
