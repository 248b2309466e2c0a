"""WAIC from running sums equals the textbook's, and says when it cannot be relied on."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import special, stats

import samplers
from online_relabel import Draw, Hook, InputError, Monitor, RelabelWarning, Robust
from tests.oracles import textbook_waic


def assert_textbook(waic, terms):
    np.testing.assert_allclose([waic.elpd, waic.se, waic.p], textbook_waic(terms), rtol=1e-9)


def draws_and_terms(seed=1, level=-2.0, shape=(3, 200), n=21):
    rng = np.random.default_rng(seed)
    terms = level + np.sin(np.arange(n)) + rng.normal(0, 0.3, (*shape, n))
    return {"x": rng.normal(size=(*shape, 4))}, terms + 0.1 * np.arange(shape[0])[:, None, None]


def fed(draws, terms):
    monitor = Monitor(len(terms))
    monitor.extend(draws, log_likelihood=terms)
    return monitor


@pytest.mark.parametrize("level", [-2.0, -1000.0, 900.0])
def test_it_is_the_textbooks_at_any_level_and_however_the_draws_come(level):
    draws, terms = draws_and_terms(level=level)
    one_by_one, swapped, buffer = Monitor(3), Monitor(3), np.empty(terms.shape[-1])
    for step, chain in np.ndindex(200, 3):
        buffer[:] = terms[chain, step]
        one_by_one.update({"x": draws["x"][chain, step]}, chain, log_likelihood=buffer)
    turned = {"x": draws["x"].swapaxes(0, 1)}
    swapped.extend(turned, log_likelihood=terms.swapaxes(0, 1), draws_first=True)
    waic = fed(draws, terms).waic
    assert_textbook(waic, terms)
    assert (
        waic.elpd
        == one_by_one.waic.elpd
        == swapped.waic.elpd
        == pytest.approx(waic.pointwise.sum())
    )
    assert str(waic) in one_by_one.summary()


def test_terms_that_range_over_thousands_neither_overflow_nor_pass_in_silence():
    draws, terms = draws_and_terms()
    terms[..., 5] = np.linspace(-3000, -1, 600).reshape(3, 200)
    with pytest.warns(RelabelWarning, match="unreliable: for 1 of 21 observations"):
        assert_textbook(fed(draws, terms).waic, terms)


def test_merging_dropping_chains_and_pickling_keep_it_right():
    (draws, terms), (more, others) = draws_and_terms(), draws_and_terms(2, shape=(2, 70))
    here, there = fed(draws, terms), fed(more, others)
    assert_textbook(here.without([1]).waic, terms[[0, 2]])
    merged = pickle.loads(pickle.dumps(Monitor().merge(here).merge(there)))
    rows = [*terms.reshape(600, -1), *others.reshape(140, -1)]
    assert_textbook(merged.waic, rows)
    merged.update({"x": np.zeros(4)}, 0, log_likelihood=terms[0, 0])
    assert_textbook(merged.waic, [*rows, terms[0, 0]])
    here.without([0]).update({"x": np.zeros(4)}, log_likelihood=terms[0, 0] - 5)
    assert_textbook(here.waic, terms)
    bare = Monitor(2)
    bare.extend(more)
    for other in fed(more, others[..., :9]), bare:
        with pytest.raises(InputError, match="log likelihoods of 21 and of"):
            here.merge(other)


def test_after_says_that_it_cannot_take_draws_out():
    draws, terms = draws_and_terms()
    rest = fed(draws, terms).after(50)
    rest.extend(draws, log_likelihood=terms)
    with pytest.raises(InputError, match=r"after\(\) cannot take draws out of WAIC"):
        _ = rest.waic
    assert "cannot take draws out" in rest.summary()
    assert_textbook(fed(draws, terms).after(0).waic, terms)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "came with log_likelihood="),
        (-40.0, "not their sum"),
        (np.zeros((21, 3)), "sum those out"),
        (np.zeros(20), "has 20 observations"),
        (np.r_[np.zeros(20), -np.inf], "-inf for observation 20"),
        (np.full(21, np.nan), "nan for observation 0"),
        (["a"] * 21, "real numbers"),
    ],
)
def test_bad_terms_are_refused_and_change_nothing(given, message):
    draws, terms = draws_and_terms()
    monitor = fed(draws, terms)
    with pytest.raises(InputError, match=message):
        monitor.update({"x": np.zeros(4)}, log_likelihood=given)
    assert monitor.counts.tolist() == [200] * 3
    assert_textbook(monitor.waic, terms)


def test_without_terms_it_says_how_to_give_them():
    draws, terms = draws_and_terms()
    monitor, relabeller = Monitor(3), Robust()
    monitor.extend(draws)
    with pytest.raises(InputError, match="Give it as log_likelihood="):
        _ = monitor.waic
    with pytest.raises(InputError, match="came without log_likelihood="):
        monitor.extend(draws, log_likelihood=terms)
    with pytest.raises(InputError, match="same two axes"):
        Monitor(3).extend(draws, log_likelihood=terms.swapaxes(0, 1))
    monitor = Monitor()
    for step in range(3):  # such draws take a shorter way into a monitor
        out = relabeller.update({"x": np.arange(4.0)})
        monitor.update(out, log_likelihood=terms[0, step])
    with pytest.raises(InputError, match="came with log_likelihood="):
        monitor.update(relabeller.update({"x": np.arange(4.0)}))


@pytest.mark.parametrize("in_chunks", [False, True])
def test_a_hook_calls_its_function_on_each_counted_draw(in_chunks, monkeypatch):
    monkeypatch.setattr("online_relabel.hooks.outlet._MOST_TERMS", 1000)
    rng = np.random.default_rng(1)
    x = rng.normal(np.repeat([0, 5, 9], 10))
    mu = rng.permuted(rng.normal([0, 5, 9], 0.1, (2, 130, 3)), axis=-1)

    def log_likelihood(draw):
        return special.logsumexp(-0.5 * (x[:, None] - draw["mu"][..., None, :]) ** 2, axis=-1)

    hook = Hook(2, burn_in=10, log_likelihood=log_likelihood)
    for step in range(0, 130, 65 if in_chunks else 1):
        if in_chunks:
            hook.extend({"mu": mu[:, step : step + 65]})
        else:
            for chain in range(2):
                hook.update({"mu": mu[chain, step]}, chain)
        if step == 30:  # these are still held back
            assert_textbook(hook.waic, log_likelihood({"mu": mu[:, 10:31]}))
    assert_textbook(hook.waic, log_likelihood({"mu": mu[:, 10:]}))
    assert_textbook(hook.without([0]).waic, log_likelihood({"mu": mu[1, 10:]}))


@pytest.mark.parametrize("has_z", [True, False])
def test_a_likelihood_given_the_allocations_is_noticed_and_the_advice_mends_it(has_z):
    x = samplers.datasets.acidity()
    model, given, summed = samplers.NormalMixture(x, k=3), Monitor(), Monitor()
    for draw in samplers.stream(model, draws=400, burn_in=200, seed=1):
        each = stats.norm.logpdf(x[:, None], draw["mean"], draw["variance"] ** 0.5)
        own = draw if has_z else Draw(draw.arrays)
        given.update(own, log_likelihood=each[np.arange(len(x)), draw.z])
        summed.update(own, log_likelihood=special.logsumexp(each, 1, draw["weight"]))
    sign = "jumps whenever its label changes" if has_z else "but a draw has only 10 values"
    with pytest.warns(RelabelWarning, match=f"given the allocations: .*{sign}"):
        _ = given.waic
    assert "given the allocations" in given.summary()
    with warnings.catch_warnings(action="ignore"):
        assert "given the allocations" not in " ".join(summed.waic.warnings)
