"""Missing cells, and diagonal or equal covariances. The shared tests have their Geweke tests."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import samplers
from online_relabel import Identity, InputError, plot
from samplers import HiddenMarkov, MultivariateNormalMixture, NormalPrior, sample
from tests import families, oracles, simulated

slow = pytest.mark.slow
SHORT = {"draws": 200, "burn_in": 99, "chains": 2, "seed": 0, "moves": "gibbs"}
FORMS = [
    pytest.param({}, id="full", marks=slow),
    pytest.param({"equal_variance": True}, id="equal", marks=slow),
    pytest.param({"covariance": "diagonal"}, id="diagonal"),
    pytest.param({"covariance": "diagonal", "equal_variance": True}, id="equal diagonal"),
]


def clusters(n=90, d=3, share=0.15):
    rng = np.random.default_rng(0)
    x = 12 * (np.arange(n) % 3)[:, None] + rng.normal(size=(n, d))
    is_gap = rng.random((n, d)) < share
    is_gap[is_gap.all(axis=1)] = False
    return x, np.where(is_gap, np.nan, x)


def log_joint(x, params):
    """Row by row, from SciPy's densities of the cells that are seen."""
    spreads = params["covariance"] if "covariance" in params else map(np.diag, params["variance"])
    logs = np.tile(np.log(params["weight"]), (len(x), 1))
    for j, (mean, spread) in enumerate(zip(params["mean"], spreads, strict=True)):
        for i, seen in enumerate(~np.isnan(x)):
            if seen.any():
                own = mean[seen], spread[np.ix_(seen, seen)]
                logs[i, j] += stats.multivariate_normal.logpdf(x[i, seen], *own)
    return logs


@pytest.mark.parametrize("d", [2, 8, 9, 20])
@slow
def test_densities_equal_scipys_however_many_patterns_there_are(d):
    rng, x = np.random.default_rng(d), clusters(150, d, 0.3)[1]
    roots, units = rng.normal(size=(3, d, 2 * d)), 10.0 ** rng.uniform(-1, 1, d)
    params = {
        "weight": [0.2, 0.3, 0.5],
        "mean": rng.normal(10, 5, (3, d)),
        "covariance": roots @ roots.swapaxes(1, 2) * np.outer(units, units),
    }
    found = MultivariateNormalMixture(x, 3, NormalPrior()).log_probs(params)
    np.testing.assert_allclose(found, log_joint(x, params), rtol=1e-9)


@slow
def test_costs_from_the_logs_that_a_sweep_keeps_equal_those_of_a_pass():
    rng, model = np.random.default_rng(0), MultivariateNormalMixture(clusters(1203)[1], 3)
    own, weights, cost = model.sweeper, rng.dirichlet([1] * 3, model.n), np.empty((3, 3))
    swept, parted = own.new_data(), own.new_data()  # large data are swept in parts of their own
    for values in own.starting_values(rng), own.starting_values(rng):
        own.family.draw_allocations(swept, values, rng, np.zeros(model.n, np.int64))
        parted.terms[:] = swept.terms
        for data in swept, parted:
            own.family.prepared_deviance(data, model.statistics(weights), values, cost)
            np.testing.assert_allclose(
                cost, -weights.T @ model.log_probs(own.layout.unpack(values))
            )


@slow
def test_an_ascent_in_many_columns_gives_the_textbook_step():
    """One step of EM for a lone normal (Little and Rubin 2002), under a prior that has no say."""
    rng, x = np.random.default_rng(0), clusters(200, 11, 0.2)[1]
    root, mean = rng.normal(size=(11, 30)), rng.normal(12, 1, 11)
    covariance, rows, extra = root @ root.T, x.copy(), np.zeros((11, 11))
    for row, gap in zip(rows, np.isnan(x), strict=True):
        slopes = covariance[np.ix_(gap, ~gap)] @ np.linalg.inv(covariance[np.ix_(~gap, ~gap)])
        row[gap] = mean[gap] + slopes @ (row - mean)[~gap]
        extra[np.ix_(gap, gap)] += covariance[gap][:, gap] - slopes @ covariance[~gap][:, gap]
    flat = NormalPrior(mean_sd=1e9, precision_shape=1 + 1e-12, beta=1e-12)
    start = {"weight": [1.0], "mean": [mean], "covariance": [covariance]}
    found = MultivariateNormalMixture(x, 1, flat).ecm_step(start)
    np.testing.assert_allclose(found["mean"][0], rows.mean(axis=0))
    np.testing.assert_allclose(found["covariance"][0], np.cov(rows.T, bias=True) + extra / 200)


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[slow] * ("diagonal" not in x)) for x in simulated.FORMS]
)
@slow
def test_it_matches_jags(name):
    jags = json.loads((oracles.DATA / "jags_forms.json").read_text())
    labels, covariance, is_equal = simulated.FORMS[name]
    prior = NormalPrior(beta=simulated.FORM_BETA if covariance == "full" else None)
    if labels == "chain":
        model = HiddenMarkov(jags["x"], 2, "multivariate-normal", prior)
    else:
        model = MultivariateNormalMixture(jags["x"], 2, prior, covariance, is_equal)
    draws = sample(model, Identity(), draws=20_000, keep=5000, seed=0, moves="gibbs").draws
    found = simulated.form_statistics(
        draws["transition"].diagonal(0, 2, 3) if labels == "chain" else draws["weight"],
        draws["mean"],
        draws["covariance"] if covariance == "full" else draws["variance"][..., None] * np.eye(3),
    )
    error = np.hypot(oracles.mcse(found), jags[name]["mcse"])
    assert (np.abs(found.mean(axis=(0, 1)) - jags[name]["mean"]) <= 4 * error).all()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("has_gaps", [False, True])
@slow
def test_new_rows_may_have_gaps_whether_or_not_the_data_had(form, has_gaps):
    x, holed = clusters()
    run = sample(MultivariateNormalMixture(holed if has_gaps else x, 3, **form), **SHORT, keep=3)
    draws = {name: value.reshape(-1, *value.shape[2:]) for name, value in run.draws.items()}
    each = [dict(zip(draws, values, strict=True)) for values in zip(*draws.values(), strict=True)]
    for new in x[:4] / 2, np.array([[6, np.nan, 5], [np.nan] * 3, [np.nan, np.nan, 18]]):
        logs = np.array([log_joint(new, params) for params in each])
        expected = special.softmax(logs, axis=2).mean(axis=0)
        np.testing.assert_allclose(run.predict_proba(new), expected, atol=1e-9)
        expected = special.logsumexp(logs, axis=(0, 2)) - np.log(len(logs))
        np.testing.assert_allclose(run.log_density(new), expected, atol=1e-9)


@pytest.mark.parametrize("k", [3, pytest.param(range(1, 7), marks=slow)])
@pytest.mark.parametrize("form", FORMS)
@slow
def test_rows_without_a_value_change_nothing_and_a_store_keeps_all(form, k, tmp_path):
    holed = clusters()[1]
    blanks = np.insert(holed, [0, 40, 40], np.nan, axis=0)
    is_blank, options = np.isnan(blanks).all(axis=1), SHORT | {"moves": "auto"}
    run = sample(MultivariateNormalMixture(holed, k, **form), **options)
    sample(
        MultivariateNormalMixture(blanks, k, **form),
        store=tmp_path / "run",
        **options | {"draws": 64},
    )
    resumed = samplers.resume(tmp_path / "run", draws=200)
    run, resumed = (each if k == 3 else each.given(3) for each in (run, resumed))
    np.testing.assert_equal(resumed.mean, run.mean)
    np.testing.assert_array_equal(resumed.probabilities[~is_blank], run.probabilities)
    np.testing.assert_array_equal(resumed.probabilities[is_blank], [run.mean["weight"]] * 3)
    np.testing.assert_array_equal(run.probabilities.argmax(axis=1), np.arange(90) % 3)
    assert "mean of x[2]" in resumed.summary()
    (points,) = plot.fit(resumed, ax=Figure().subplots()).collections
    assert np.isfinite(points.get_offsets()).sum() == 2 * 93
    if form.get("equal_variance"):
        assert not np.ptp(run.draws["variance" if len(form) > 1 else "covariance"], axis=2).any()


@slow
@pytest.mark.parametrize(
    "family",
    [families.Gaps(), families.EqualCovariance(), families.Diagonal(), families.EqualDiagonal()],
    ids=lambda family: type(family).__name__,
)
@pytest.mark.parametrize("moves", ["gibbs", "auto"])
def test_an_unknown_k_has_the_posterior_that_averaging_the_likelihood_gives(family, moves):
    """p(k | x) ∝ the likelihood's mean under the prior, which on five rows can be simulated."""
    x, shares, errors = averaged_likelihoods(family)
    model = MultivariateNormalMixture(k=range(1, 4), **family.model(x).sweeper.arguments())
    found = sample(model, Identity(), draws=20_000, chains=2, seed=0, moves=moves).k_shares
    for k, share, error in zip([1, 2, 3], shares, errors, strict=True):
        assert abs(found[k] - share) < 4 * np.hypot(found.mcse[k], error)


@cache
def averaged_likelihoods(family, count=150_000):
    """Return some rows, and each k's share with its error. The prior is that of `families`."""
    rng, is_diagonal = np.random.default_rng(0), isinstance(family, families.Diagonal)
    x = families.with_gaps(family.centre + np.outer([-1, -1.2, 0.2, 1, 1.3], [1.5, 0.7, 1]))
    spreads = 1 if "Equal" in type(family).__name__ else 3
    if is_diagonal:
        betas = rng.gamma(4, 1 / family.rate, (count, 1, 3))
        covariances = (betas / rng.gamma(3, size=(count, spreads, 3)))[..., None] * np.eye(3)
    else:
        roots = np.linalg.cholesky(stats.wishart.rvs(10, np.diag(1 / family.rate), count, rng))
        standard = stats.invwishart.rvs(8, np.eye(3), (count, spreads), rng)
        roots, standard = roots[:, None], standard.reshape(count, spreads, 3, 3)
        covariances = roots @ standard @ roots.swapaxes(-1, -2)
    means, densities = rng.normal(family.centre, family.sd, (count, 3, 3)), []
    for row, seen in zip(x, ~np.isnan(x), strict=True):
        own, gaps = covariances[..., seen, :][..., seen], (row - means)[..., seen, None]
        squares = (gaps * np.linalg.solve(own, gaps)).sum(axis=(2, 3))
        densities.append(np.exp(-squares / 2) / np.sqrt(np.linalg.det(2 * np.pi * own)))
    gammas, densities = rng.gamma(1.5, size=(count, 3)), np.array(densities)
    mixed = ((gammas * densities).cumsum(axis=2) / gammas.cumsum(axis=1)).prod(axis=0)
    total = mixed.mean(axis=0).sum()
    shares = mixed.mean(axis=0) / total
    residuals = (mixed - mixed.sum(axis=1, keepdims=True) * shares) / total
    return x, shares, residuals.std(axis=0) / count**0.5


@slow
def test_a_row_without_a_value_has_no_pointwise_likelihood():
    x = np.insert(clusters()[1], 1, np.nan, axis=0)
    run = sample(MultivariateNormalMixture(x, 3, covariance="diagonal"), **SHORT, keep=5)
    found = run.to_arviz(log_likelihood=True).log_likelihood["observations"]
    np.testing.assert_allclose(found, run.log_density(np.delete(x, 1, axis=0), each_draw=True))


def test_every_mark_of_a_gap_gives_the_same_model():
    holed = clusters()[1]
    marks = np.ma.masked_invalid(holed), pd.DataFrame(holed).astype("Float64")
    for given in *marks, np.where(np.isnan(holed), None, holed).tolist():
        np.testing.assert_array_equal(MultivariateNormalMixture(given, 3).x, holed)


@slow
@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_hidden_markov_model_predicts_steps_that_are_partly_or_wholly_missing(has_gaps):
    x, holed = clusters()
    holed[5] = np.nan
    model = HiddenMarkov(holed if has_gaps else x, 3, "multivariate-normal")
    run = sample(model, Identity(), **SHORT | {"chains": 1, "draws": 1})
    params = {name: value[0, 0] for name, value in run.draws.items()}
    logs = families.GapsMarkov().log_joint(holed, params, starts=())
    np.testing.assert_allclose(run.predict_proba(holed), special.softmax(logs, axis=1), atol=1e-9)
    np.testing.assert_allclose(run.log_density(holed), special.logsumexp(logs, axis=1), atol=1e-9)


@slow
def test_diagonal_covariances_allow_more_columns_than_rows_as_the_error_says():
    x = clusters(30, 400)[1]
    for columns in 40, 400:
        with pytest.raises(InputError, match='covariance="diagonal"'):
            MultivariateNormalMixture(x[:, :columns], 3)
    run = sample(MultivariateNormalMixture(x, 3, covariance="diagonal"), **SHORT)
    np.testing.assert_array_equal(run.probabilities.argmax(axis=1), np.arange(30) % 3)


def test_too_many_parameters_get_a_warning_whose_advice_ends_it():
    x = clusters(45, 12)[0]
    with pytest.warns(UserWarning, match="270 parameters.* 540 values.*--covariance diagonal"):
        MultivariateNormalMixture(x, 3)
    MultivariateNormalMixture(x, 3, covariance="diagonal")
    MultivariateNormalMixture(clusters(120, 12)[0], 3)
    HiddenMarkov(x, 3, "multivariate-normal")  # which has no such option


@slow
def test_ties_that_collapse_a_component_get_a_warning_whose_advice_works():
    x = pd.DataFrame(clusters(300)[0].round().clip(8), columns=["a", "b", "c"])
    with pytest.warns(UserWarning, match="tied in 'a', 'b'.*--prior fixed_beta"):
        model = MultivariateNormalMixture(x, 3, covariance="diagonal")
    with pytest.warns(UserWarning, match="collapsed"):
        sample(model, **SHORT)
    run = sample(MultivariateNormalMixture(x, 3, "fixed_beta", "diagonal"), **SHORT)
    np.testing.assert_array_equal(run.probabilities.argmax(axis=1), np.arange(300) % 3)


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.nan, "'b' has no value"),
        (np.r_[0.1, np.nan, [0.1] * 88], "'b' is constant"),
        (np.r_[np.inf, np.nan, range(88)], "1 infinite"),
        (np.r_[1e308, -1e308, np.nan, range(87)], "'b' has a range"),
        ("word", "text"),
    ],
)
def test_bad_columns_are_refused(covariance, column, message):
    table = pd.DataFrame(clusters()[1], columns=["a", "b", "c"]).assign(b=column)
    with pytest.raises(InputError, match=message):
        MultivariateNormalMixture(table, 3, covariance=covariance)
    with pytest.raises(InputError, match=message):
        HiddenMarkov(table, 3, "multivariate-normal")


def test_gaps_do_not_hide_a_collinear_column_and_a_wrong_form_is_refused():
    x, holed = clusters()
    holed[:, 2] = 2 * x[:, 0]
    with pytest.raises(InputError, match=r"Column 2.*collinear"):
        MultivariateNormalMixture(holed, 3)
    with pytest.raises(InputError, match="diagonal"):
        MultivariateNormalMixture(x, 3, covariance="diag")


def test_tuning_passes_over_a_collapsed_mode():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=(300, 2)), 2007 + rng.integers(3, size=300)])
    with pytest.warns(UserWarning, match="tied"):  # and NumPy's warnings would be errors
        run = samplers.sample(samplers.MultivariateNormalMixture(x, 3), draws=100, seed=1)
    assert np.isfinite(run.mean["mean"]).all()


def test_a_code_for_missing_is_warned_of_and_the_advice_ends_it():
    x = np.random.default_rng(0).normal(size=(60, 2))
    x[[3, 8], 1] = -999
    for make, data in (samplers.MultivariateNormalMixture, x), (samplers.NormalMixture, x[:, 1]):
        with pytest.warns(UserWarning, match="value -999, far .* in 2 of the rows"):
            make(data, 2)
        assert make(np.delete(data, [3, 8], axis=0), 2).n == 58
    assert samplers.MultivariateNormalMixture(np.where(x == -999, np.nan, x), 2).n == 60
