import math
import pickle
import warnings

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


LINE = """
param xs : List Real = []
param ys : List Real = []
param is_sloped = true
def main =
  let a = normal 0 5 in
  let b = normal 0 5 in
  let sd = half_normal 2 in
  each (\\(x, y). y ~ normal (if is_sloped then a + b * x else a) sd) (zip xs ys);
  {a, b, sd}
"""


def test_arviz_agrees_with_the_leave_one_out_fit_and_can_compare_models():
    import arviz

    xs = [k / 10 for k in range(30)]
    ys = [x + math.sin(7 * k) + (4 if k == 29 else 0) for k, x in enumerate(xs)]
    sweep = pel.compile(LINE, {"xs": xs, "ys": ys}).sweep
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = sweep({"is_sloped": [True, False]}, "mcmc", n=4000, seed=1, loo=True)
        data = {str(setting["is_sloped"]): result.to_arviz() for setting, result in fits}
        for setting, result in fits:
            theirs = arviz.loo(data[str(setting["is_sloped"])], pointwise=True, reff=1.0)
            elpd = theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo
            assert (result.loo.elpd, result.loo.stderr) == pytest.approx(
                (elpd, theirs.se), abs=0.02
            )
            assert result.loo.k == pytest.approx(list(theirs.pareto_k.values), abs=0.06)
        assert list(arviz.compare(data).index) == ["True", "False"]
    sloped = data["True"]
    assert list(sloped.observed_data["y"].values) == ys
    gaps = (
        sloped.posterior_predictive["y"][:, :, 10] - sloped.posterior["a"] - sloped.posterior["b"]
    )
    assert float((gaps / sloped.posterior["sd"]).std()) == pytest.approx(1, abs=0.07)
    kinetic = sloped.sample_stats["energy"] + sloped.sample_stats["lp"]
    assert float(kinetic.mean()) == pytest.approx(3 / 2, abs=0.15)


def test_the_prior_ignores_the_data_and_survives_a_pickle(model):
    prior = pickle.loads(pickle.dumps(model.prior()))
    assert prior.run(20_000, seed=1).parts["m"].sd == pytest.approx(100, rel=0.03)
    with pytest.warns(UserWarning, match="`observe` still applies"):
        pel.compile("let x = 1d6 in observe (x > 2); x").prior()
