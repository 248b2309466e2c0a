"""One extreme value must not spoil the labels of the other draws."""

from functools import partial

import numpy as np
import pytest

from online_relabel import Celeux, MinimumVariance, NormalLikelihood, Pivotal, Robust, batch
from tests.known_labels import Posterior, apart, permutations_by, share_wrong, shuffled

SCALED = partial(MinimumVariance, scaled=True)
EXTREMES = [("variance", 1e7), ("variance", 1e20), ("mean", -1e20), ("mean", 1e139)]


def spoilt(name, size, at):
    rng = np.random.default_rng(at)
    posterior = apart(rng, k=3, gap=20.0)
    posterior.params[name][at, 1] = size
    return shuffled(posterior, rng)


def others_wrong(truth, permutations, at):
    return share_wrong(Posterior({}, 3), np.delete(truth, at, 0), np.delete(permutations, at, 0))


@pytest.mark.parametrize("method", [MinimumVariance, SCALED, Celeux, NormalLikelihood, Robust])
@pytest.mark.parametrize(("name", "size"), EXTREMES)
@pytest.mark.parametrize("at", [0, 1, 30, 124, 1000])
@pytest.mark.parametrize("warm", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_streaming_methods_resist(method, name, size, at, warm):
    (params, truth), relabeller = spoilt(name, size, at), method()
    if warm:
        relabeller.find_reference({n: x[t] for n, x in params.items()} for t in range(40, -1, -1))
    assert others_wrong(truth, permutations_by(relabeller, params), at) <= 0.01


@pytest.mark.parametrize(("name", "size"), EXTREMES)
def test_pivotal_warns_only_of_an_extreme_pivot(name, size):
    params, truth = spoilt(name, size, 30)
    assert others_wrong(truth, permutations_by(Pivotal(), params), 30) == 0
    with pytest.warns(UserWarning, match="pivot has an extreme value"):
        permutations_by(Pivotal(), spoilt(name, size, 0)[0])


@pytest.mark.parametrize(
    "method",
    [
        batch.k_means,
        partial(batch.k_means, scaled=True),
        partial(batch.fruehwirth_schnatter, on="mean"),  # noisy parameters mislead it anyway
        batch.normal_likelihood,
        batch.determinant,
    ],
)
@pytest.mark.parametrize(("name", "size"), EXTREMES)
def test_batch_methods_resist(method, name, size):
    params, truth = spoilt(name, size, 30)
    found = method({n: x[:500] for n, x in params.items()}).permutations
    assert others_wrong(truth[:500], found, 30) == 0


@pytest.mark.parametrize("method", [MinimumVariance, SCALED, Celeux])
def test_a_lasting_leap_in_size_is_followed(method):
    rng = np.random.default_rng(0)
    posterior = apart(rng, k=3, gap=20.0)
    posterior.params["mean"][0] *= 1e-6
    params, truth = shuffled(posterior, rng)
    assert share_wrong(posterior, truth, permutations_by(method(on="mean"), params)) <= 0.01
