"""These start their own cluster of worker processes on loopback."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pel
import pytest
from distributed import Client, Event, LocalCluster

WALK = "def walk n at = if n == 0 then at else walk (n - 1) (at + (1 <+> -1))  def main = walk 99 0"


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_local_counts(client):
    weighted = "let x = uniform 1 6 in score (real x); (x, flip 0.5)"
    for source, n in [(WALK, 1), (WALK, 1_000_003), (weighted, 200_000)]:
        model = pel.compile(source)
        here, there = model.sample(n, seed=3), model.sample(n, seed=3, client=client)
        assert there.counts == here.counts
        assert there.evidence == pytest.approx(here.evidence, rel=1e-12)
    with pytest.raises(pel.FaultError, match="zero"):
        pel.compile("1 // uniform 0 9").sample(1000, seed=1, client=client)


def test_a_cluster_gives_sobol_points_parts_tails_and_shares(client):
    model = pel.compile("let a = normal 0 1 in {y = a + exponential 1, a, kind = 1d3}")
    options = {"seed": 3, "method": "sobol", "quantiles": [0.99], "sensitivity": "y"}
    here, there = model.sample(50_000, **options), model.sample(50_000, client=client, **options)
    assert there.method == "sobol" and there.sensitivity == here.sensitivity
    assert there.parts["kind"].counts == here.parts["kind"].counts
    assert there.parts["y"].stderr == pytest.approx(here.parts["y"].stderr)
    assert there.parts["y"].tail_means == pytest.approx(here.parts["y"].tail_means, rel=1e-3)


def test_a_worker_can_die_in_mid_run(client):
    model, n = pel.compile(WALK), 20_000_000
    address, pid = next(iter(client.run(os.getpid).items()))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(model.sample, n, seed=3, client=client)
        while not any("sample" in str(key) for key in client.processing([address])[address]):
            assert not running.done()
            time.sleep(0.01)
        os.kill(pid, signal.SIGKILL)
        assert running.result().counts == model.sample(n, seed=3).counts


def test_a_worker_with_another_version_or_build_is_refused(client):
    def pretend(version, build):
        import pel

        pel.__version__, pel._native.BUILD = version, build

    for version, build in [("0.0.0", pel._native.BUILD), (pel.__version__, "0.0.0")]:
        client.run(pretend, version, build, workers=list(client.nthreads())[:1])
        with pytest.raises(pel.UsageError, match="0.0.0"):
            pel.compile("flip 0.5").sample(1, client=client)


def test_a_timeout_gives_what_is_known_even_with_no_workers(client):
    model = pel.compile(WALK)
    model.sample(4096, client=client)
    with pytest.raises(pel.LimitError) as caught:
        model.sample(10**10, seed=3, client=client, timeout=1)
    assert caught.value.limit == "time" and caught.value.partial.samples < 10**10
    client.retire_workers(list(client.nthreads()), close_workers=True)
    with pytest.raises(pel.LimitError) as caught:
        model.sample(1000, client=client, timeout=0)
    assert caught.value.partial.unresolved == 1


def test_ctrl_c_frees_the_workers(client):
    def interrupt():
        while not any(client.processing().values()):
            time.sleep(0.01)
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGINT)

    # Each of these runs takes a billion steps, so the workers are free only if their tasks stop.
    slow = pel.compile(WALK.replace("walk 99", "walk 900000000"))
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        pool.submit(interrupt)
        slow.sample(10**7, client=client)
    assert pel.compile("1").sample(4096, client=client).counts == {1: 4096}


def test_data_goes_to_each_worker_once(client):
    def largest_task(dask_scheduler):
        import pickle

        return max(len(pickle.dumps(task.run_spec)) for task in dask_scheduler.tasks.values())

    source = "param xs = [0.5]  def main = nth (uniform 0 99999) xs > 50"
    model = pel.compile(source, {"xs": [index / 1000 for index in range(100_000)]})
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(model.sample, 20_000, seed=3, client=client)
        while not any(client.processing().values()):
            assert not running.done()
            time.sleep(0.01)
        assert client.run_on_scheduler(largest_task) < 5_000
        assert running.result().counts == model.sample(20_000, seed=3).counts
    assert not any(client.run(lambda: len(pel._worker._jobs)).values())


def test_a_worker_whose_clock_is_wrong_keeps_the_timeout(client):
    def put_forward():
        wall, steady = time.time, time.monotonic
        pel._worker.time = SimpleNamespace(
            time=lambda: wall() + 1e6, monotonic=lambda: steady() + 1e6
        )

    model = pel.compile(WALK)
    model.sample(4096, client=client)
    client.run(put_forward)
    assert model.sample(4096, client=client, timeout=600).samples == 4096


def test_a_network_is_sampled_on_a_cluster(client):
    network = pel.load("examples/sprinkler.bif")
    here = network.sample(50_000, 3, query="Rain")
    assert network.sample(50_000, 3, query="Rain", client=client).counts == here.counts


def test_chains_on_a_cluster_give_the_local_result(client):
    funnel = "let s = half_normal 1 in let x = normal 0 s in 0.5 ~ normal x 3; (s, x, 1d6)"
    model = pel.compile(funnel)
    here = model.sample(seed=3, method="mcmc")
    there = model.sample(seed=3, method="mcmc", client=client)
    assert there.summary().equals(here.summary())
    assert (there.samples, there.divergences) == (here.samples, here.divergences)


def test_a_timeout_leaves_the_users_own_data_on_the_cluster(client):
    mine = client.scatter(12345)
    with pytest.raises(pel.LimitError):
        pel.compile(WALK).sample(10**10, seed=1, client=client, timeout=0.5)
    pel.compile(WALK).sample(4096, client=client)
    assert mine.result(5) == 12345


def test_chains_on_a_busy_cluster_end_at_the_timeout(client):
    free = Event(client=client)
    busy = client.map(lambda _: free.wait(), range(2))
    while not all(client.processing().values()):
        time.sleep(0.01)
    model = pel.compile("let x = normal 0 1 in 1 ~ normal x 1; x")
    with pytest.raises(pel.LimitError):
        model.sample(seed=1, client=client, method="mcmc", timeout=0.2)
    free.set()
    client.gather(busy)


def test_a_job_outlives_a_worker_that_shares_its_process():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=False, protocol="tcp://", **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(pel.compile(WALK).sample, 20_000_000, seed=3, client=client)
        while not (any(client.processing().values()) or running.done()):
            time.sleep(0.01)
        cluster.scale(1)
        assert sum(running.result().counts.values()) == 20_000_000
