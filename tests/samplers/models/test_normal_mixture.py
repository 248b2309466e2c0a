import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import samplers
from online_relabel import Celeux, Identity, InputError, PosteriorMode, YaoLi
from samplers import NormalMixture, NormalPrior
from tests import oracles

PRIOR = NormalPrior(
    concentration=0.7, mean_centre=1, mean_sd=2, precision_shape=3, beta_shape=4, beta_rate=2
)


@pytest.mark.parametrize("name", ["galaxy", "acidity"])
@pytest.mark.parametrize("permute", [False, True])
@pytest.mark.slow
def test_posterior_matches_jags(name, permute):
    jags = json.loads((oracles.DATA / "jags_posterior.json").read_text())[name]
    model = NormalMixture(getattr(samplers.datasets, name)(), jags["k"], jags["prior"])
    draws = samplers.sample(model, draws=200_000, keep=20_000, seed=0, permute=permute).draws
    weight, mean, sd = draws["weight"], draws["mean"], np.sqrt(draws["variance"])
    values = [(weight * stats.norm.pdf(x, mean, sd)).sum(-1) for x in jags["grid"]]
    values = np.stack([*values, weight.max(-1), (weight * mean).sum(-1), (weight * sd).sum(-1)], -1)
    error = np.hypot(oracles.mcse(values), jags["mcse"])
    np.testing.assert_array_less(np.abs(values.mean((0, 1)) - jags["mean"]), 4 * error)


def geweke_scores(true, sampled, equal_variance, count=40_000, k=3, n=5):
    """Geweke (2004): sweeps that alternate with fresh data must leave the joint law unchanged."""
    rng = np.random.default_rng(0)
    beta = true.beta or rng.gamma(true.beta_shape, 1 / true.beta_rate, (count, 1))
    precision = rng.gamma(true.precision_shape, size=(count, 1 if equal_variance else k)) / beta
    direct = np.hstack(
        [
            rng.dirichlet([true.concentration] * k, count),
            rng.normal(true.mean_centre, true.mean_sd, (count, k)),
            np.broadcast_to(1 / precision, (count, k)),
            np.broadcast_to(beta, (count, 1)),
        ]
    )

    def simulate(values):
        z = (rng.random((n, 1)) > values[: k - 1].cumsum()).sum(axis=1)
        return values[k + z] + np.sqrt(values[2 * k + z]) * rng.standard_normal(n)

    def features(rows):
        weight, mean, variance, beta, x = np.split(rows, [k, 2 * k, 3 * k, 3 * k + 1], axis=1)
        fit = special.logsumexp(stats.norm.logpdf(x[:, :1], mean, variance**0.5), 1, weight)
        singles = [weight**2, mean, mean**2, np.log(variance), np.log(variance) ** 2]
        pairs = [beta / variance, weight * mean * x[:, :1], np.log(variance / variance[:, :1]) ** 2]
        columns = [column.mean(axis=1) for column in singles + pairs[: 3 - equal_variance]]
        return np.column_stack([*columns, fit] + ([] if true.beta else [np.log(beta)]))

    model = NormalMixture(np.arange(n), k, sampled, equal_variance)
    data, values, z, chain = model.sweeper.new_data(), direct[0].copy(), np.empty(n, np.int64), []
    for _ in range(count):
        data.observations[0, :n] = simulate(values)
        model.sweeper.family.draw_allocations(data, values, rng, z)
        model.sweeper.family.draw_parameters(data, values, rng)
        chain.append([*values, data.observations[0, 0]])
    one = features(np.column_stack([direct, [simulate(values)[0] for values in direct]]))
    other = features(np.array(chain))
    error = np.hypot(oracles.mcse(one[None], 50), oracles.mcse(other[None], 50))
    return (one.mean(axis=0) - other.mean(axis=0)) / error


@pytest.mark.parametrize("beta", [None, 1.5])
@pytest.mark.parametrize("equal_variance", [False, True])
def test_geweke(beta, equal_variance):
    prior = replace(PRIOR, beta=beta)
    assert np.abs(geweke_scores(prior, prior, equal_variance)).max() < 4


def test_geweke_notices_a_slightly_wrong_conditional():
    assert np.abs(geweke_scores(PRIOR, replace(PRIOR, precision_shape=3.25), False)).max() > 4


def random_params(rng, k, equal_variance=False):
    variance = np.broadcast_to(rng.gamma(2, size=1 if equal_variance else k), k)
    weight, mean = rng.dirichlet(np.ones(k)), rng.normal(0, 3, k)
    return {"weight": weight, "mean": mean, "variance": variance, "beta": rng.gamma(2)}


@pytest.mark.parametrize("n", [2, 8, 9, 383, 384, 385, 2000])
def test_densities_statistics_and_steps_across_block_edges(n):
    rng = np.random.default_rng(n)
    x, params, z = rng.normal(size=n), random_params(rng, 3), rng.dirichlet(np.ones(3), n)
    model, logs = NormalMixture(x, 3, "fixed_beta"), oracles.log_joint(x, params)
    np.testing.assert_allclose(model.log_probs(params), logs, rtol=1e-12)
    np.testing.assert_allclose(model.deviance(model.statistics(z), params), -z.T @ logs, rtol=1e-11)
    expected = oracles.PlainNormalMixture(x).ecm_step(params)
    np.testing.assert_allclose(oracles.rows_of(model.ecm_step(params)), oracles.rows_of(expected))


@pytest.mark.parametrize("equal_variance", [False, True])
def test_log_posterior_equals_scipy_up_to_a_constant(equal_variance):
    rng = np.random.default_rng(0)
    x, gaps = rng.normal(size=30), []
    model = NormalMixture(x, 3, replace(PRIOR, concentration=2), equal_variance)
    for _ in range(5):
        params = random_params(rng, 3, equal_variance)
        expected = (
            special.logsumexp(oracles.log_joint(x, params), axis=1).sum()
            + stats.dirichlet.logpdf(params["weight"], [2] * 3)
            + stats.norm.logpdf(params["mean"], 1, 2).sum()
            + stats.gamma.logpdf(1 / np.unique(params["variance"]), 3, 0, 1 / params["beta"]).sum()
            + stats.gamma.logpdf(params["beta"], 4, scale=1 / 2)
        )
        gaps.append(model.log_posterior(params) - expected)
    assert np.ptp(gaps) < 1e-9


@given(
    seed=st.integers(0, 2**32),
    k=st.integers(1, 6),
    equal_variance=st.booleans(),
    prior=st.builds(
        NormalPrior,
        concentration=st.sampled_from([0.01, 1, 4]),
        precision_shape=st.sampled_from([0.3, 1, 2]),
        beta=st.sampled_from([None, 0.5]),
    ),
)
def test_an_ecm_step_never_descends(seed, k, equal_variance, prior):
    rng = np.random.default_rng(seed)
    model = NormalMixture(rng.standard_t(3, size=20), k, prior, equal_variance)
    params = random_params(rng, k, equal_variance)
    for _ in range(15):
        before, params = model.log_posterior(params), model.ecm_step(params)
        assert model.log_posterior(params) >= before - 1e-9


@pytest.mark.parametrize("prior", ["richardson_green", replace(PRIOR, precision_shape=0.5)])
@pytest.mark.parametrize("equal_variance", [False, True])
def test_an_ascent_ends_where_the_log_posterior_is_flat(prior, equal_variance):
    model = NormalMixture(samplers.datasets.acidity(), 2, prior, equal_variance)
    mode = samplers.sample(model, PosteriorMode(), draws=1, seed=0).relabeller.reference
    directions = [("weight", [1, -1]), ("mean", [1, 0]), ("variance", [1, 1]), ("beta", 1)]
    for name, direction in directions:
        up, down = (
            model.log_posterior({**mode, name: mode[name] + sign * 1e-6 * np.array(direction)})
            for sign in (1, -1)
        )
        assert abs(up - down) / 2e-6 < 1e-3


@pytest.mark.parametrize("method", [YaoLi, Celeux, lambda: PosteriorMode(minor="kl")])
@pytest.mark.parametrize("prior", ["richardson_green", "fixed_beta"])
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (0, 1e40)])
@pytest.mark.slow
def test_shifted_or_scaled_data_give_the_shifted_or_scaled_posterior(method, prior, shift, scale):
    x = samplers.datasets.acidity()
    plain, moved = (
        samplers.sample(NormalMixture(data, 2, prior), method(), draws=2000, seed=0, permute=True)
        for data in (x, x * scale + shift)
    )
    for name, offset, unit in [("weight", 0, 1), ("mean", shift, scale), ("variance", 0, scale**2)]:
        gap = (moved.mean[name] - offset) / unit - plain.mean[name]
        np.testing.assert_array_less(np.abs(gap), 4 * np.sqrt(2) * oracles.mcse(plain.draws[name]))
    assert moved.max_rhat < 1.05


def test_three_in_ten_galaxy_draws_have_an_empty_component(galaxy):
    draws = samplers.stream(galaxy, Identity(), draws=200_000, thin=20, seed=0)
    is_empty = np.array([len(set(draw.z)) < 6 for draw in draws])
    error = 4 * oracles.mcse(is_empty[None])
    assert 0.29 - error < is_empty.mean() < 0.31 + error


@pytest.mark.parametrize(
    "prior", [NormalPrior(concentration=1e-3), NormalPrior(precision_shape=1e-3, beta=1e-3)]
)
@pytest.mark.parametrize("method", [YaoLi, Celeux, PosteriorMode])
def test_vague_priors_and_more_components_than_data_stay_finite(prior, method):
    run = samplers.sample(NormalMixture([1, 2, 4], 5, prior), method(), draws=300, seed=0)
    assert all(np.isfinite(values).all() for values in [*run.mean.values(), *run.sd.values()])


def test_collapse_onto_tied_values_is_reported():
    x = [0] * 20 + [1] * 20
    with pytest.warns(UserWarning, match="collapsed.*fixed_beta"):
        samplers.sample(NormalMixture(x, 2), draws=100, seed=0)
    run = samplers.sample(NormalMixture(x, 2, "fixed_beta"), draws=1000, seed=0)
    np.testing.assert_allclose(run.mean["mean"], [0, 1], atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, np.nan, 2], 2), "1 NaN or infinite value.*index 1"),
        (([1, 2, -np.inf], 2), "infinite value.*index 2"),
        (([3, 3, 3], 2), "constant"),
        (([], 2), "empty"),
        ((np.eye(3), 2), r"one-dimensional.*\(3, 3\)"),
        ((5.0, 2), "one-dimensional"),
        ((["a", "b"], 2), "real numbers"),
        (([-1e308, 1e308], 2), "Rescale"),
        (([1, 2], 0), "k must be a whole number of at least 1"),
        (([1, 2], 2.5), "k must be a whole number"),
        (([1, 2], 2, "flat"), "prior must be one of"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        NormalMixture(*arguments)


@pytest.mark.parametrize("setting", [{"beta": 0}, {"mean_sd": -1}, {"mean_centre": np.nan}])
def test_bad_priors_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        NormalPrior(**setting)


def test_the_model_copies_its_data():
    x = np.array([1.0, 2.0, 4.0])
    model = NormalMixture(x[:, None], 2)
    x[0] = 9
    assert model.x.tolist() == [1, 2, 4]
