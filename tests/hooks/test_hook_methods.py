"""`Hook` in a real Gibbs sampler: with each of the four methods, and with a log density."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from online_relabel import (
    Celeux,
    Draw,
    Hook,
    InputError,
    MinimumVariance,
    OrderConstraint,
    PosteriorMode,
    YaoLi,
)
from tests.through_hook import hooked

RATES, SIZES = np.array([20.0, 2.0, 60.0]), np.array([30, 20, 50])
COUNTS = np.random.default_rng(0).poisson(np.repeat(RATES, SIZES))
BURN_IN = 60


class Poissons:
    """Poisson components with Gamma(2, 0.1) priors, and flat Dirichlet weights."""

    def log_probs(self, params):
        return COUNTS[:, None] * np.log(params["rate"]) - params["rate"] + np.log(params["w"])

    def ecm_step(self, params):
        probs = self.probs(params)
        sizes = probs.sum(axis=0)
        return {"rate": (COUNTS @ probs + 1) / (sizes + 0.1), "w": sizes / len(COUNTS)}

    def log_posterior(self, params):
        prior = np.log(params["rate"]) - 0.1 * params["rate"]
        return logsumexp(self.log_probs(params), axis=1).sum() + prior.sum()

    def probs(self, params):
        logs = self.log_probs(params)
        return np.exp(logs - logsumexp(logs, axis=1, keepdims=True))


@pytest.fixture(scope="module")
def gibbs():
    """Return two chains of a Gibbs sampler, and the same under labels that switch from draw 120."""
    rng, rows = np.random.default_rng(1), []
    state = {"rate": RATES, "w": SIZES / 100}
    for _ in range(2 * 260):
        z = (Poissons().probs(state).cumsum(axis=1) < rng.random((100, 1))).sum(axis=1)
        sizes, sums = np.bincount(z, minlength=3), np.bincount(z, COUNTS, 3)
        state = {"rate": rng.gamma(2 + sums, 1 / (sizes + 0.1)), "w": rng.dirichlet(1 + sizes)}
        rows.append(state)
    truth = {name: np.reshape([row[name] for row in rows], (2, -1, 3)) for name in state}
    orders = np.tile(np.arange(3), (2, 260, 1))
    orders[:, 120:] = rng.permuted(orders[:, 120:], axis=2)
    raw = {name: np.take_along_axis(x, orders, 2) for name, x in truth.items()}
    return {name: x[:, BURN_IN:] for name, x in truth.items()}, raw


@pytest.mark.slow
@pytest.mark.parametrize("chunk", [None, 70])
@pytest.mark.parametrize(
    "relabeller",
    [PosteriorMode(model=Poissons()), YaoLi(model=Poissons()), MinimumVariance(), Celeux()],
    ids=lambda each: type(each).__name__,
)
def test_each_method_finds_its_reference_and_keeps_the_first_chains_labels(
    gibbs, relabeller, chunk
):
    truth, raw = gibbs
    result = hooked(raw, BURN_IN, chunk=chunk, relabeller=relabeller)
    np.testing.assert_equal(result.draws, truth)
    assert (result.hook.trusted, result.warned) == (True, [])
    assert type(result.hook.relabeller) is type(relabeller)
    assert relabeller.stepper.workspace is None


@pytest.mark.slow
def test_yao_li_reads_a_draws_own_probabilities(gibbs):
    truth, raw = gibbs
    with Hook(2, BURN_IN, relabeller=YaoLi()) as hook:
        for step, chain in np.ndindex(260, 2):
            state = {name: x[chain, step] for name, x in raw.items()}
            out = hook.update(Draw(state, probs=Poissons().probs(state)), chain)
    np.testing.assert_allclose(out.probs, Poissons().probs(out))
    np.testing.assert_allclose(hook.mean["rate"], truth["rate"].mean(axis=(0, 1)))


class ByFallingRate:
    def update(self, draw):
        return draw.permuted(draw["rate"].argsort()[::-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("relabeller", "order"), [(OrderConstraint("rate"), [1, 0, 2]), (ByFallingRate(), [2, 0, 1])]
)
def test_a_rule_keeps_its_own_order(gibbs, relabeller, order):
    truth, raw = gibbs
    result = hooked(raw, BURN_IN, relabeller=relabeller)
    np.testing.assert_equal(result.draws, {name: x[..., order] for name, x in truth.items()})
    assert result.hook.trusted


def gated(rng, length):
    """Return draws in which k, the dimension and the number of covariates are all three."""

    def around(centre, sd):
        return rng.normal(centre, sd, (1, length, *np.shape(centre)))

    roots = around(np.eye(3) + 0.3 * rng.normal(size=(3, 3, 3)), 0.02)
    return {
        "a": around(rng.normal(0, 3, (3, 3)), 0.1),  # (dimension, component)
        "b": roots @ roots.swapaxes(-1, -2),  # (component, dimension, dimension)
        "c": around(rng.normal(size=2), 0.1),  # logits against the first class
        "d": around(rng.normal(size=3), 0.1),  # slopes that the components share
    }


def gated_density(points, covariates):
    def log_density(draw):
        logits, rest = np.r_[0, draw["c"]], points - (covariates @ draw["d"])[:, None]
        each = [
            stats.multivariate_normal(draw["a"][:, j], draw["b"][j]).logpdf(rest) for j in range(3)
        ]
        return logsumexp(np.transpose(each) + logits - logsumexp(logits), axis=1).sum()

    return log_density


@pytest.mark.parametrize("seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in (1, 2, 3))])
def test_a_density_proves_the_roles_of_one_chain_that_never_switches(seed):
    rng = np.random.default_rng(seed)
    raw = gated(rng, 200)
    covariates = rng.normal(size=(12, 3))
    points = raw["a"][0, 0].T[np.arange(12) % 3] + rng.normal(0, 0.5, (12, 3))
    density = gated_density(points + (covariates @ raw["d"][0, 0])[:, None], covariates)
    result = hooked(raw, BURN_IN, chunk=200, log_density=density, order="location")
    assert result.hook.roles == {
        "a": "permuted along axis 1",
        "b": "permuted along axis 0",
        "c": "recomputed as logits against class 0",
        "d": "unchanged",
    }
    first, given = (
        {n: x[0, t] for n, x in own.items()} for own, t in ((result.draws, 0), (raw, BURN_IN))
    )
    assert density(first) == pytest.approx(density(given))
    assert (np.diff(first["a"][0]) > 0).all()
    assert (result.hook.trusted, result.warned) == (True, [])
    assert "The roles were proved:" in result.hook.summary()


def test_a_density_without_a_symmetry_proves_nothing_and_says_so(gibbs):
    truth, raw = gibbs
    result = hooked(raw, BURN_IN, chunk=260, log_density=lambda x: -(x["rate"] - RATES).var())
    np.testing.assert_equal(result.draws, truth)
    assert "No swap of labels was found" in " ".join(result.hook.summary().split())


def test_a_density_that_returns_an_array_is_refused_at_the_first_draw():
    with pytest.raises(InputError, match="one number"):
        Hook(1, 1000, log_density=lambda draw: draw["mu"]).update({"mu": [0.0, 1.0]})
