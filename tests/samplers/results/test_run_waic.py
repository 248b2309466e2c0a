"""A bundled run's WAIC, against SciPy's densities of its draws."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special

import samplers
from online_relabel import InputError
from samplers import NormalMixture, sample
from tests import oracles
from tests.families import FAMILIES, K, Potts, marked

pytestmark = pytest.mark.filterwarnings("ignore:WAIC may be unreliable")
SHORT = {"draws": 70, "burn_in": 20, "chains": 2, "seed": 1, "permute": True}


def numbers(waic):
    return waic.elpd, waic.se, waic.p


def terms_of(run, log_joint):
    draws = run.draws
    each = ({n: x[at] for n, x in draws.items()} for at in np.ndindex(run.permutations.shape[:2]))
    return np.array([special.logsumexp(log_joint(params), axis=1) for params in each])


@pytest.mark.parametrize("family", [*map(marked, FAMILIES)])
def test_every_model_has_the_textbooks_waic_or_is_refused(family):
    rng = np.random.default_rng(1)
    x = family.observe(family.simulate(rng), rng.integers(K, size=40), rng)
    model = family.model(x)
    if isinstance(family, Potts):
        with pytest.raises(InputError, match="cannot be summed out"):
            sample(model, waic=True, **SHORT)
        assert not hasattr(sample(model, **SHORT), "waic")
        return
    run = sample(model, waic=True, **SHORT | {"draws": 20})
    terms = terms_of(run, lambda params: family.log_joint(x, params))
    is_seen = ~np.isnan(np.reshape(x, (40, -1)).astype(float)).all(axis=1)
    np.testing.assert_allclose(numbers(run.waic), oracles.textbook_waic(terms[:, is_seen]))


def test_interleaved_sequences_with_gaps_keep_the_users_order():
    rng = np.random.default_rng(1)
    x, names = rng.poisson(5, 30).astype(float), np.arange(30) % 2
    x[7] = np.nan
    run = sample(samplers.HiddenMarkov(x, 2, "poisson", sequences=names), waic=True, **SHORT)
    terms = run.log_density(x, names, each_draw=True).reshape(-1, 30)
    expected = special.logsumexp(terms, axis=0, b=1 / len(terms)) - terms.var(axis=0, ddof=1)
    np.testing.assert_allclose(run.waic.pointwise, expected, atol=1e-12)
    np.testing.assert_allclose(numbers(run.waic), oracles.textbook_waic(np.delete(terms, 7, 1)))


def test_counted_rows_are_as_so_many_single_ones():
    answers, counts = np.array([[0, 0, 1], [1, 1, 1], [0, 1, 0], [1, 0, 0]]), [9, 20, 0, 4]
    run = sample(samplers.LatentClasses(answers, 2, counts), waic=True, **SHORT)
    terms = run.log_density(answers.repeat(counts, axis=0), each_draw=True)
    np.testing.assert_allclose(numbers(run.waic), oracles.textbook_waic(terms))


def test_asking_covers_every_draw_and_changes_none(acidity):
    whole, asked = sample(acidity, **SHORT), sample(acidity, waic=True, keep=10, **SHORT)
    thinned = sample(acidity, keep=10, **SHORT)
    np.testing.assert_equal(dict(asked.draws), dict(thinned.draws))
    for run, kept in (asked, whole), (whole, whole), (thinned, thinned):
        terms = terms_of(kept, lambda params: oracles.log_joint(acidity.x, params))
        np.testing.assert_allclose(numbers(run.waic), oracles.textbook_waic(terms))
        assert run.waic.draws == len(terms)
    assert str(asked.waic) in asked.summary()
    assert "WAIC" not in thinned.summary()
    whole.waic.pointwise[:] = 0
    assert whole.waic.pointwise.sum() == pytest.approx(whole.waic.elpd)
    with pytest.raises(InputError, match="Sample with waic=True"):
        _ = sample(acidity, keep=0, **SHORT).waic


def test_it_outlasts_a_checkpoint_and_is_the_same_wherever_chains_run(acidity, tmp_path):
    options, path = SHORT | {"waic": True, "keep": 0, "draws": 300}, tmp_path / "run.zarr"
    with ThreadPoolExecutor(2) as executor:
        whole = sample(acidity, executor=executor, **options)
    cut = sample(acidity, store=path, callback=lambda run: run.counts[0] > 60, **options)
    assert numbers(samplers.load(path).waic) == numbers(cut.waic) != numbers(whole.waic)
    assert numbers(samplers.resume(path).waic) == numbers(whole.waic)
    assert numbers(pickle.loads(pickle.dumps(whole)).waic) == numbers(whole.waic)


def test_an_unknown_k_is_refused():
    model = NormalMixture(samplers.datasets.acidity(), range(1, 5))
    run = sample(model, **SHORT)
    for ask in lambda: sample(model, waic=True), lambda: run.waic, lambda: run.given().waic:
        with pytest.raises(InputError, match="cluster_shares"):
            ask()
