import numpy as np
import pytest

import samplers
from online_relabel import Draw, Identity, InputError, PosteriorMode, YaoLi
from tests import oracles

X = samplers.datasets.galaxy()


class WithStatistics:
    """A user's model that offers sufficient statistics, and nothing else."""

    def statistics(self, weights):
        return weights.T @ np.vander(X, 3)

    def deviance(self, statistics, params):
        mean, variance = params["mean"], params["variance"]
        constant = np.log(params["weight"]) - (np.log(variance) + mean**2 / variance) / 2
        return -statistics @ np.array([-0.5 / variance, mean / variance, constant])


@pytest.mark.parametrize("k", range(1, 7))
@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("source", ["bundled", "plain", "statistics", "log_probs"])
def test_reaches_the_least_deviance(k, soft, source):
    model = samplers.NormalMixture(X, k)
    first, *draws = samplers.stream(model, Identity(), draws=2000, thin=40, seed=k, permute=True)
    z = np.exp(oracles.log_probs(X, first)) if soft else np.eye(k)[first.z]
    models = {
        "bundled": model,
        "plain": oracles.PlainNormalMixture(X),
        "statistics": WithStatistics(),
    }
    relabeller = YaoLi(reference=z if soft else first.z, model=models.get(source))
    for draw in draws:
        logs = oracles.log_probs(X, draw)
        out = relabeller.update(
            Draw(draw.params, log_probs=logs if source == "log_probs" else None)
        )
        oracles.assert_least(
            lambda orders, logs=logs: -np.einsum("ij,imj->m", z, logs[:, orders]), out.permutation
        )


def test_zero_probabilities_count_as_impossible():
    rng = np.random.default_rng(0)
    z, finite_cases = rng.integers(4, size=12), 0
    for _ in range(200):
        probs = np.exp(-rng.uniform(0, 700, (12, 4))) * (rng.random((12, 4)) > 0.1)
        probs[np.arange(12), rng.integers(4, size=12)] = 1
        probs /= probs.sum(axis=1, keepdims=True)

        def loss(orders, probs=probs):
            with np.errstate(divide="ignore"):
                return -np.log(probs[np.arange(12), orders[:, z]]).sum(axis=1)

        out = YaoLi(reference=z).update(Draw({}, probs=probs))
        oracles.assert_least(loss, out.permutation)
        finite_cases += np.isfinite(loss(out.permutation[None])[0])
    assert finite_cases > 100


def test_labels_that_the_reference_leaves_empty_go_by_location():
    draw = Draw({"mean": [7.0, 0.0, -3.0, 2.0]}, probs=[[0.1, 0.6, 0.2, 0.1]])
    for order in oracles.all_permutations(4):
        assert YaoLi(reference=[1]).update(draw.permuted(order))["mean"].tolist() == [-3, 0, 2, 7]


@pytest.mark.parametrize("soft", [False, True])
def test_the_reference_comes_from_the_best_mode(acidity, soft):
    mode = samplers.sample(acidity, PosteriorMode(), draws=1, seed=0).relabeller.reference
    probs = np.exp(oracles.log_probs(acidity.x, mode))
    found = samplers.sample(acidity, YaoLi(soft=soft), draws=1, seed=1).relabeller.reference
    np.testing.assert_allclose(found, probs if soft else probs.argmax(axis=1), atol=0.01)


def test_without_parameters_labels_follow_the_order_of_the_data():
    out = YaoLi().update(Draw({}, probs=np.eye(3)[[2, 2, 0, 1]]))
    assert out.permutation.tolist() == [2, 0, 1]


@pytest.mark.parametrize(
    ("reference", "draw", "message"),
    [
        (None, {"mean": [1, 2]}, r"neither 'probs' nor 'log_probs'.*YaoLi\(model="),
        ([0, 1], {"mean": [1, 2]}, "neither 'probs' nor 'log_probs'"),
        ([0, 1, 1], Draw({}, probs=np.eye(2)), "for 2 observations, but the reference has 3"),
        ([1, 2], Draw({}, probs=np.eye(2)), "1-based"),
        (np.eye(3), Draw({}, probs=np.eye(2)), r"shape \(n, 2\)"),
        ([], None, "reference must be"),
    ],
)
def test_bad_input_is_named(reference, draw, message):
    with pytest.raises(InputError, match=message):
        YaoLi(reference=reference).update(draw)


def test_a_reference_for_other_data_is_refused(galaxy):
    with pytest.raises(InputError, match="labels 3 observations, but the model has 82"):
        samplers.sample(galaxy, YaoLi(reference=[0, 1, 2]), draws=1)
    draw = next(samplers.stream(galaxy, seed=0))
    with pytest.raises(InputError, match="82 rows, the reference 3"):
        YaoLi(reference=[0, 1, 2], model=oracles.PlainNormalMixture(X)).update(draw)
