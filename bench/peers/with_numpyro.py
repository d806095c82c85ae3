"""One posterior in NumPyro as an expert would write it, on one thread, without start-up or compilation."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from chains import DRAWS, WARMUP, acceptance, read_columns, report
from numpyro import deterministic, factor, sample

# In single precision, the larger models do not mix.
numpyro.enable_x64(sys.argv[1] in ("collinear", "process", "stores"))


def noise(name: str, *shape: int) -> Any:
    return sample(name, dist.Normal().expand(shape))


def linear(u: Any, v: Any, y: Any) -> None:
    a = sample("a", dist.Normal(0, 100))
    b = sample("b", dist.Normal(0, 100).expand([2]))
    sample("y", dist.Normal(a + b[0] * u + b[1] * v, sample("sd", dist.HalfNormal(10))), obs=y)


def logistic(*columns: Any) -> None:
    a = sample("a", dist.Normal(0, 10))
    b = sample("b", dist.Normal(0, 10).expand([4]))
    sample("y", dist.Bernoulli(logits=a + b @ jnp.stack(columns[:4])), obs=columns[4])


def hierarchical(groups: Any, x: Any, y: Any) -> None:
    a = sample("a", dist.Normal(0, 10))
    b = sample("b", dist.Normal(0, 10))
    between = sample("between", dist.HalfNormal(2))
    levels = sample("levels", dist.Normal(a, between).expand([50]))
    sample("y", dist.Normal(levels[groups] + b * x, sample("sd", dist.HalfNormal(2))), obs=y)


def mixture(y: Any) -> None:
    a = sample("a", dist.Normal(0, 5))
    gap = sample("gap", dist.HalfNormal(5))
    sds = sample("sds", dist.HalfNormal(2).expand([2]))
    w = sample("w", dist.Beta(2, 2))
    lower = jnp.log(w) + dist.Normal(a, sds[0]).log_prob(y)
    upper = jnp.log1p(-w) + dist.Normal(a + gap, sds[1]).log_prob(y)
    factor("y", jnp.logaddexp(lower, upper).sum())


def series(y: Any) -> None:
    a = sample("a", dist.Normal(0, 10))
    base = sample("base", dist.HalfNormal(2))
    shock = sample("shock", dist.Uniform(0, 1))
    memory = sample("memory", dist.Uniform(0, 1 - shock))

    def step(variance: Any, y: Any) -> tuple[Any, Any]:
        return base + shock * (y - a) ** 2 + memory * variance, variance

    sample("y", dist.Normal(a, jnp.sqrt(jax.lax.scan(step, 1.0, y)[1])), obs=y)


def ordinal(u: Any, v: Any, y: Any) -> None:
    a = sample("a", dist.Normal(0, 2))
    b = sample("b", dist.Normal(0, 2))
    cuts = sample("cuts", dist.ImproperUniform(dist.constraints.ordered_vector, (), (4,)))
    factor("prior", dist.Normal(0, 3).log_prob(cuts).sum())
    sample("y", dist.OrderedLogistic(a * u + b * v, cuts), obs=y)


def survival(x: Any, times: Any, has_ended: Any) -> None:
    a = sample("a", dist.Normal(0, 5))
    b = sample("b", dist.Normal(0, 2))
    shape = sample("shape", dist.LogNormal(0, 1))
    log_hazard = shape * (jnp.log(times) - a - b * x)
    factor("y", (has_ended * (jnp.log(shape) + log_hazard) - jnp.exp(log_hazard)).sum())


def hidden(y: Any) -> None:
    a = sample("a", dist.Normal(0, 5))
    gap = sample("gap", dist.HalfNormal(5))
    sd = sample("sd", dist.HalfNormal(2))
    low, high = sample("stay", dist.Beta(4, 2).expand([2]))
    moves = jnp.array([[low, 1 - low], [1 - high, high]])

    def step(chances: Any, likelihoods: Any) -> tuple[Any, Any]:
        joint = chances * likelihoods
        return joint / joint.sum() @ moves, joint.sum()

    logs = dist.Normal(jnp.array([a, a + gap]), sd).log_prob(y[:, None])
    tops = logs.max(1, keepdims=True)
    totals = jax.lax.scan(step, jnp.full(2, 0.5), jnp.exp(logs - tops))[1]
    factor("y", jnp.log(totals).sum() + tops.sum())


def volatility(y: Any) -> None:
    a = sample("a", dist.Normal(0, 5))
    memory = sample("memory", dist.Uniform(-1, 1))
    shocks = sample("shock", dist.HalfNormal(1)) * noise("noise_", len(y))
    shocks = shocks.at[0].divide(jnp.sqrt(1 - memory**2))
    levels = jax.lax.scan(lambda level, shock: (memory * level + shock,) * 2, 0.0, shocks)[1]
    sample("y", dist.Normal(0, jnp.exp((a + levels) / 2)), obs=y)


def horseshoe(x: Any, y: Any) -> None:
    a = sample("a", dist.Normal(0, 5))
    overall = sample("overall", dist.HalfCauchy(0.05))
    own = sample("own_", dist.HalfCauchy(1).expand([50]))
    b = deterministic("b", overall * own * noise("noise_", 50))
    sample("y", dist.Normal(a + x @ b, sample("sd", dist.HalfNormal(2))), obs=y)


def items(people: Any, asked: Any, is_right: Any) -> None:
    a = sample("a", dist.Normal(0, 2))
    hardness = sample("hardness", dist.Normal(a, sample("spread", dist.HalfNormal(2))).expand([20]))
    variety = sample("variety", dist.HalfNormal(1))
    sharpness = deterministic("sharpness", jnp.exp(variety * noise("noise_", 20)))
    gaps = noise("skills_", 100)[people] - hardness[asked]
    sample("y", dist.Bernoulli(logits=sharpness[asked] * gaps), obs=is_right)


def collinear(x: Any, y: Any) -> None:
    a = sample("a", dist.Normal(0, 10))
    b = sample("b", dist.Normal(0, 2).expand([24]))
    sample("y", dist.Normal(a + x @ b, sample("sd", dist.HalfNormal(5))), obs=y)


def slopes(groups: Any, u: Any, v: Any, y: Any) -> None:
    means = jnp.append(sample("a", dist.Normal(0, 5)), sample("b", dist.Normal(0, 5).expand([2])))
    spreads = sample("spreads", dist.HalfNormal(2).expand([3]))
    root = sample("root_", dist.LKJCholesky(3, 2))
    deterministic("rho", root[1, 0])
    each = dist.MultivariateNormal(means, scale_tril=spreads[:, None] * root)
    line = sample("lines_", each.expand([30]))[groups]
    expected = line[:, 0] + line[:, 1] * u + line[:, 2] * v
    sample("y", dist.Normal(expected, sample("sd", dist.HalfNormal(2))), obs=y)


def process(x: Any, y: Any) -> None:
    a = sample("a", dist.HalfNormal(2))
    reach = sample("reach", dist.LogNormal(0, 1))
    sd = sample("sd", dist.HalfNormal(1))
    covariance = a**2 * jnp.exp(-0.5 * ((x[:, None] - x) / reach) ** 2) + sd**2 * jnp.eye(len(x))
    sample("y", dist.MultivariateNormal(0, covariance), obs=y)


def stores(groups: Any, x: Any, counts: Any) -> None:
    a = sample("a", dist.Normal(0, 5))
    b = sample("b", dist.Normal(0, 2))
    between = sample("between", dist.HalfNormal(2))
    logs = sample("levels_", dist.Normal(a, between).expand([len(x) // 100]))[groups] + b * x
    factor("y", (counts * logs - jnp.exp(logs)).sum())


def timed(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    compiled = jax.jit(work).lower(*args).compile()
    started = time.perf_counter()
    return jax.block_until_ready(compiled(*args)), time.perf_counter() - started


def main(name: str, path: str) -> None:
    columns = tuple(map(jnp.array, read_columns(path)))
    kernel = numpyro.infer.NUTS(
        globals()[name], dense_mass=name == "collinear", target_accept_prob=acceptance(name)
    )
    first = kernel.init(jax.random.PRNGKey(1), WARMUP, model_args=columns, model_kwargs={})

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, columns, {})
        return state, (state.z, state.diverging)

    (warm, _), warming = timed(lambda state: jax.lax.scan(step, state, length=WARMUP), first)
    (_, found), sampling = timed(lambda state: jax.lax.scan(step, state, length=DRAWS), warm)
    draws = jax.lax.map(kernel.postprocess_fn(columns, {}), found[0])
    report(draws, warming, sampling, int(found[1].sum()))


main(*sys.argv[1:])
