"""One chain's sweep of large data on several threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import samplers
from online_relabel import ECR, YaoLi
from samplers.chains import parts as parting
from tests import oracles, papers
from tests.families import FAMILIES, K


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(parting, "_LEAST_N", 100)
    monkeypatch.setattr(parting, "_PART_N", 25)


def test_large_data_give_one_result_on_any_number_of_threads():
    x, z = papers.normal_data(400_010, [0.1, 0.3, 0.6], [0, 20, 40], np.ones(3))
    model, results = samplers.NormalMixture(x, 3), []
    assert parting.part_count(model.sweeper) == 8
    for threads in 1, 2, 3:
        with ThreadPoolExecutor(threads) as pool:
            run = samplers.sample(
                model, draws=20, burn_in=20, chains=1, seed=0, executor=pool, permute=True
            )
        results.append((run.draws, run.probabilities))
    np.testing.assert_equal(results[1:], results[:-1])
    np.testing.assert_array_equal(run.probabilities, np.eye(3)[z])


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES[:5], ids=lambda family: type(family).__name__)
def test_a_sweep_in_parts_samples_the_same_posterior(family, request):
    rng = np.random.default_rng(0)
    model = family.model(family.observe(family.simulate(rng), rng.integers(K, size=203), rng))

    def heights(draws):
        run = samplers.sample(model, draws=draws, burn_in=300, chains=1, seed=1, keep=400)
        kept = papers.joined(run)
        each = ({name: x[t] for name, x in kept.items()} for t in range(run.permutations.shape[1]))
        return np.array([[*map(model.log_posterior, each)]])

    whole = heights(40_000)
    request.getfixturevalue("small_parts")
    assert parting.part_count(model.sweeper) == 8
    parts = heights(2000)
    assert abs(parts.mean() - whole.mean()) < 4 * np.hypot(
        oracles.mcse(parts, 10), oracles.mcse(whole)
    )


@pytest.mark.parametrize("method", [YaoLi, ECR])
def test_a_run_in_parts_counts_its_labels_and_resumes_exactly(
    acidity, small_parts, tmp_path, method
):
    options = {"draws": 100, "burn_in": 10, "chains": 1, "seed": 0, "permute": True}
    whole = samplers.sample(acidity, method(), **options)
    samplers.sample(acidity, method(), store=tmp_path / "run", callback=lambda _: True, **options)
    np.testing.assert_equal(samplers.resume(tmp_path / "run").draws, whole.draws)
    del options["chains"]
    z = [draw.z for draw in samplers.stream(acidity, method(), **options)]
    np.testing.assert_allclose(whole.probabilities, np.eye(3)[z].mean(axis=0))
