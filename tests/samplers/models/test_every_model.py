"""The rules that every model obeys. The normal mixture has a file of its own."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy import special

import online_relabel
import samplers
from online_relabel import PosteriorMode, YaoLi
from online_relabel.registry import METHOD_NAMES
from samplers.registry import MODELS
from tests import oracles
from tests.families import (
    FAMILIES,
    Classes,
    EqualCovariance,
    Gaps,
    GapsMarkov,
    K,
    Markov,
    N,
    Normal,
    marked,
)


def test_the_suite_covers_every_registered_model():
    covered = {type(problem(family, 0)[1]).__name__ for family in FAMILIES}
    assert covered | {"NormalMixture"} == {
        entry.place.partition(":")[2] for entry in MODELS.values()
    }


@pytest.fixture(params=map(marked, FAMILIES))
def family(request):
    return request.param


def problem(family, seed, n=40):
    rng = np.random.default_rng(seed)
    x = family.observe(family.simulate(rng), rng.integers(K, size=n), rng)
    return x, family.model(x), rng


def flat(params):
    return np.concatenate([np.ravel(value) for value in params.values()])


def geweke_scores(family, sampled=None, count=20_000):
    """Geweke (2004): sweeps that alternate with fresh data must leave the joint law unchanged."""
    rng = np.random.default_rng(0)

    def features(params, z, x):
        """Bounded functions of each parameter, and of how it goes with the labels and data."""
        values, first = np.arctan(flat(params)), np.arctan(x.flat[0])
        own = np.arctan(flat({n: v[z[0]] if np.ndim(v) else v for n, v in params.items()}))
        return np.concatenate([values, values**2, own, own * first, own * (z[0] == z[1])])

    direct, chain = [], []
    for _ in range(count):
        params = family.simulate(rng)
        z = family.labels(params, rng)
        x = family.observe(params, z, rng)
        direct.append(features(params, z, x))
    if isinstance(family, Classes):  # N different rows, each a pattern of its own
        x = np.array([*np.ndindex(family.sizes)])[:N]
        start = family.observe(params, z, rng)
    else:
        start = x
    model, x = (sampled or family).model(x), start
    data, values, z = model.sweeper.new_data(), flat(params), z.copy()
    for _ in range(count):
        family.install(data, x)
        model.sweeper.family.draw_allocations(data, values, rng, z)
        model.sweeper.family.draw_parameters(data, values, rng)
        params = model.sweeper.layout.unpack(values)
        x = family.observe(params, z, rng)
        chain.append(features(params, z, x))
    direct, chain = np.array(direct), np.array(chain)
    error = np.hypot(oracles.mcse(direct[None], 50), oracles.mcse(chain[None], 50))
    return (direct.mean(axis=0) - chain.mean(axis=0)) / np.maximum(error, 1e-12)


# Up to 120 t scores with 49 or more degrees of freedom: a right sampler passes 995 times in 1000.
GEWEKE_LIMIT = 4.5


@pytest.mark.slow
def test_geweke(family):
    assert np.abs(geweke_scores(family)).max() < GEWEKE_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    "markov", [Markov(Normal(), "normal"), GapsMarkov()], ids=["normal", "Gaps"]
)
def test_geweke_with_other_emissions(markov):
    assert np.abs(geweke_scores(markov)).max() < GEWEKE_LIMIT


@pytest.mark.slow
def test_geweke_notices_one_degree_of_freedom_too_many():
    class Wrong(type(FAMILIES[4])):
        prior = samplers.NormalPrior(**vars(FAMILIES[4].prior) | {"precision_shape": 3.5})

    assert np.abs(geweke_scores(FAMILIES[4], Wrong())).max() > GEWEKE_LIMIT


@pytest.mark.parametrize("n", [N, 386, 1000])
def test_densities_and_deviance_equal_scipys(family, n):
    x, model, rng = problem(family, 0, n)
    params, weights = family.simulate(rng), rng.dirichlet(np.ones(K), model.n)
    weights[:, 1], weights[:, 0] = 0, weights[:, 0] + weights[:, 1]  # one label is empty
    rows, repeats = family.rows(model)
    logs = family.log_joint(x, params)[rows]
    np.testing.assert_allclose(model.log_probs(params), logs, rtol=1e-10, atol=1e-9)
    deviance = model.deviance(model.statistics(weights), params)
    np.testing.assert_allclose(deviance, -weights.T @ (repeats * logs), rtol=1e-10)
    is_reduced = model.statistics(weights).shape[1] != n
    takes_a_pass = isinstance(model, samplers.StudentMixture | samplers.HiddenMarkov)
    assert is_reduced != (takes_a_pass or type(family) in (Gaps, EqualCovariance)) or n == N


def test_log_posterior_equals_scipys_up_to_a_constant(family):
    x, model, rng = problem(family, 1)
    gaps = []
    for params in (family.simulate(rng) for _ in range(5)):
        likelihood = special.logsumexp(family.log_joint(x, params), axis=1).sum()
        gaps.append(model.log_posterior(params) - likelihood - family.log_prior(params))
    assert np.ptp(gaps) < 1e-8


def test_an_ecm_step_never_descends(family):
    for seed in range(25):
        _, model, rng = problem(family, seed)
        params = family.simulate(rng)
        for _ in range(12):
            before, params = model.log_posterior(params), model.ecm_step(params)
            assert model.log_posterior(params) >= before - 1e-8


def test_an_ascent_ends_at_a_maximum(family):
    _, model, rng = problem(family, 2)
    mode = samplers.sample(model, PosteriorMode(), draws=1, burn_in=0, seed=0).relabeller.reference
    for _ in range(50):
        other, step = family.simulate(rng), 1e-4  # a mix stays valid, and a slope would show
        up, down = ({n: mode[n] + s * (other[n] - mode[n]) for n in mode} for s in (step, -step))
        if getattr(family, "known", None) is not None:
            up["weight"] = down["weight"] = mode["weight"]
        drops = model.log_posterior(mode) - np.array([model.log_posterior(p) for p in (up, down)])
        assert (drops > 0).all()


def separated(family):
    """A model whose three clusters are unmistakable, under its default prior."""
    rng, z = np.random.default_rng(0), np.repeat([0, 1, 2], [24, 36, 60])
    noise, t = rng.normal(size=(120, 2)), rng.random(120)
    holed = 20 * z[:, None] + noise
    holed[3::7, 0] = holed[5::7, 1] = np.nan
    several = partial(samplers.MultivariateNormalMixture, holed, K)
    return z, {
        "Gaps": several,
        "EqualCovariance": partial(several, equal_variance=True),
        "Diagonal": partial(several, covariance="diagonal"),
        "EqualDiagonal": partial(several, covariance="diagonal", equal_variance=True),
        "Student": lambda: samplers.StudentMixture(100 * z + noise[:, 0], K),
        "Poisson": lambda: samplers.PoissonMixture(rng.poisson(5 + 100 * z**2), K),
        "KnownWeights": lambda: samplers.PoissonMixture(
            rng.poisson(5 + 100 * z**2), K, weights=[0.5, 0.2, 0.3]
        ),
        "Regression": lambda: samplers.RegressionMixture(
            40 * z + 5 * t + noise[:, 0], np.column_stack([np.ones(120), t]), K
        ),
        "Multivariate": lambda: samplers.MultivariateNormalMixture(20 * z[:, None] + noise, K),
        "Classes": lambda: samplers.LatentClasses(
            np.where(rng.random((120, 12)) < 0.9, z[:, None], 3), K
        ),
        "PoissonMarkov": lambda: samplers.HiddenMarkov(rng.poisson(5 + 100 * z**2), K, "poisson"),
        "MultivariateMarkov": lambda: samplers.HiddenMarkov(
            20 * z[:, None] + noise, K, "multivariate-normal"
        ),
        "Potts": lambda: samplers.PottsMixture((20 * z[:, None] + noise).reshape(10, 12, 2), K),
    }[type(family).__name__]()


def names_of(family, labels):
    """Classes have no location to be ordered by."""
    return labels[[0, 24, 60]] if isinstance(family, Classes) else np.arange(K)


@pytest.mark.parametrize("method", [name for name in METHOD_NAMES.values() if name != "Identity"])
@pytest.mark.slow
def test_every_relabeller_finds_the_clusters_under_random_labels(family, method):
    z, model = separated(family)
    model, relabeller = pickle.loads(pickle.dumps(model)), getattr(online_relabel, method)()
    run = samplers.sample(model, relabeller, draws=500, burn_in=300, seed=0, permute=True)
    assert len(np.unique(run.permutations.reshape(-1, K), axis=0)) == 6
    assert run.max_rhat < 1.05
    labels = run.probabilities.argmax(axis=1)
    np.testing.assert_array_equal(labels, names_of(family, labels)[z])
    assert len(set(labels)) == K


def test_streamed_draws_go_through_update_with_the_model(family):
    z, model = separated(family)
    first = {}
    relabellers = YaoLi(model=model), PosteriorMode(model=model, minor="kl")
    for draw in samplers.stream(model, online_relabel.Identity(), draws=20, seed=0, permute=True):
        for relabeller in relabellers:
            labels = relabeller.update(draw).z[getattr(model, "pattern_of", slice(None))]
            names = first.setdefault(id(relabeller), names_of(family, labels))
            assert (labels == names[z]).mean() > 0.95
