"""Chains on processes and on a Dask cluster."""

import ctypes
import json
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import Executor, ProcessPoolExecutor

import distributed
import numpy as np
import pytest
from click.testing import CliRunner

import online_relabel
import samplers
from online_relabel import Celeux, InputError
from online_relabel.registry import METHOD_NAMES
from samplers import sample
from samplers.cli import main

SHORT = {"draws": 300, "burn_in": 100, "chains": 3, "seed": 1, "permute": True}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
        pytest.skip("Dask waits for ever for Wine's clock to be as coarse as that of Windows")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def results(run):
    return run.summary(), run.draws, run.permutations, run.probabilities, run.rhat_history


@pytest.mark.parametrize("name", METHOD_NAMES.values())
@pytest.mark.slow
def test_threads_processes_and_dask_agree(acidity, processes, client, name):
    threaded, *others = (
        results(sample(acidity, getattr(online_relabel, name)(), executor=executor, **SHORT))
        for executor in (None, processes, client.get_executor())
    )
    np.testing.assert_equal(others, [threaded] * 2)


@pytest.mark.slow
def test_labels_that_depend_on_the_last_sweep_travel_with_the_chain(processes):
    image, _ = samplers.datasets.potts_image((9, 9), [0, 2], [1, 1], kappa=0.5, seed=1)
    model = samplers.PottsMixture(image, 2, kappa=0.5)
    here, there = (results(sample(model, executor=each, **SHORT)) for each in (None, processes))
    np.testing.assert_equal(there, here)


@pytest.mark.parametrize("name", ["YaoLi", "ECR"])
def test_large_data_are_not_sent_in_every_round(processes, name):
    class Weighing(Executor):
        sizes = []  # noqa: RUF012

        def submit(self, *call):
            self.sizes.append(len(multiprocessing.reduction.ForkingPickler.dumps(call)))
            return processes.submit(*call)

    x = np.random.default_rng(0).normal(np.arange(200_000) % 2 * 9)
    options = {"draws": 1000, "burn_in": 10, "chains": 2, "seed": 0, "executor": Weighing()}
    sample(samplers.NormalMixture(x, 2), getattr(online_relabel, name)(), **options)
    # Each of two workers needs the model and the reference; a parcel may go to the wrong one.
    assert sum(size > x.nbytes / 10 for size in Weighing.sizes) <= 8 < 28 <= len(Weighing.sizes)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_dask_worker_that_dies_changes_nothing(galaxy, client):
    victim, options = min(client.run(os.getpid).values()), SHORT | {"draws": 300_000}
    timer = threading.Timer(0.02, os.kill, (victim, signal.SIGKILL))

    def kill_in_the_next_round(run):
        if run.counts[0] > 30_000 and timer.ident is None:
            timer.start()

    executor = client.get_executor()
    run = sample(galaxy, Celeux(), executor=executor, callback=kill_in_the_next_round, **options)
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()
    np.testing.assert_equal(results(run), results(sample(galaxy, Celeux(), **options)))


@pytest.mark.slow
def test_the_command_line_uses_a_scheduler(client):
    fit = ["fit", "acidity", "-k", "2", "--draws", "200", "--seed", "1", "--json"]
    with distributed.get_task_stream(client) as tasks:
        remote = CliRunner().invoke(main, [*fit, "--scheduler", client.scheduler.address])
    assert json.loads(remote.stdout) == json.loads(CliRunner().invoke(main, fit).stdout)
    assert tasks.data


@pytest.mark.slow
def test_a_client_is_not_an_executor(acidity, client):
    with pytest.raises(InputError, match=r"client\.get_executor"):
        sample(acidity, executor=client)
