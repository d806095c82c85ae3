import math

import pel
import pytest

MEANS = """
param ys : List Real = []
def main =
  let m = normal 0 100 in
  let effects = Array.init 3 (\\_. normal 0 1) in
  each (\\y. y ~ normal m 0.001) ys;
  {m = m, effects = effects}
"""


@pytest.fixture
def model():
    return pel.compile(MEANS, {"ys": [2.0, 2.002]})


def test_run_says_what_it_chose(model):
    assert pel.compile("1d6").run().method == "exact"
    result = model.run(seed=1)
    assert (result.method, result.chains, result.divergences) == ("mcmc", 4, 0)
    assert "too few" in result.reason
    assert result.parts["m"].mean == pytest.approx(2.001, abs=2e-4)
    assert (result.summary()["r_hat"] <= 1.01).all()


def test_smc_gives_the_evidence_with_its_error():
    result = pel.compile("let x = normal 0 1 in observe (x > 0); x").sample(seed=1, method="smc")
    assert abs(result.log_evidence + 0.693147) < 6 * result.log_evidence_stderr < 0.6
    with pytest.raises(pel.UsageError, match="mcmc"):
        result.traces()


def test_arviz_agrees_with_the_diagnostics(model):
    import arviz

    result = model.sample(4000, seed=1, method="mcmc")
    data = result.to_arviz()
    assert data.posterior["effects"].shape == (4, 1000, 3)
    part = result.parts["m"]
    assert float(arviz.rhat(data)["m"]) == pytest.approx(part.r_hat, abs=1e-3)
    assert float(arviz.ess(data)["m"]) == pytest.approx(part.ess_bulk, rel=0.05)
    assert float(arviz.ess(data, method="tail")["m"]) == pytest.approx(part.ess_tail, rel=0.05)


def test_arviz_gets_every_part_in_its_own_shape_and_type():
    grid = "Array.init 2 (\\_. Array.init 3 (\\_. normal x 1))"
    source = f"let x = normal 0 1 in 1 ~ normal x 1; {{draw = x, k = poisson 2, grid = {grid}}}"
    result = pel.compile(source).sample(400, seed=1, method="mcmc")
    data = result.to_arviz()
    assert set(data.posterior.data_vars) == {"value.draw", "k", "grid"}
    assert data.posterior["grid"].shape == (4, 100, 2, 3)
    assert data.posterior["k"].dtype.kind == "i"
    assert int(data.sample_stats["diverging"].sum()) == result.divergences


def test_a_continuous_result_has_its_tails_by_bins():
    result = pel.compile("exponential 1").sample(50_000, seed=1, summary=True)
    tails = result.at_least()
    assert len(result) == 0 < len(tails)
    assert tails == pytest.approx({x: min(1, math.exp(-x)) for x in tails}, abs=0.015)
