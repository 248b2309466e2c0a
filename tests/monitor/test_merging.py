"""Monitors that merge under one labelling."""

import pickle

import numpy as np
import pytest

from online_relabel import Draw, Hook, InputError, Monitor, Robust, align, relabel
from tests import known_labels

ORDER = np.array([2, 0, 3, 1])  # it is not its own inverse
AXES = {"mu": 0, "B": 1, "A": (0, 1), "shared": ()}


def draws_of(seed, count=3000):
    """Return one chain's draws, in which the last component is empty now and then."""
    rng = np.random.default_rng(seed)
    means = {"mu": [0, 4, 9, 20], "B": np.arange(8).reshape(2, 4), "shared": [4, 3, 2, 1]}
    means["A"] = np.arange(16).reshape(4, 4)
    params = {n: x + rng.gamma(2, 0.1, (1, count, *np.shape(x))) for n, x in means.items()}
    z = np.tile(np.arange(24) % 4, (1, count, 1))
    z[(z == 3) & (rng.random((1, count, 1)) < 0.2)] = 0
    draws = Draw(params, z)
    draws.permutation = rng.random((1, count, 4)).argsort()
    return draws


def renamed(draws, order):
    params = {"shared": draws["shared"], "mu": draws["mu"][..., order], "B": draws["B"][..., order]}
    out = Draw(params | {"A": draws["A"][..., order, :][..., order]}, order.argsort()[draws.z])
    out.permutation = draws.permutation[..., order]
    return out


def fed(*chains, **options):
    monitor = Monitor(len(chains), **options)
    for nth, chain in enumerate(chains):
        monitor.extend(chain, nth)
    return monitor


def hooked(draws, **options):
    hook = Hook(len(next(iter(draws.values()))), burn_in=100, **options)
    hook.extend(draws)
    return hook.after(0)


@pytest.mark.parametrize("keep", [0, 1000])
def test_every_reading_is_that_of_chains_which_shared_their_labels(keep):
    first, second = draws_of(1), draws_of(2)
    other = fed(renamed(second, ORDER), axes=AXES, keep=keep)
    before = pickle.dumps(other)
    merged = fed(first, axes=AXES, keep=keep).merge(other)
    whole = fed(first, second, axes=AXES, keep=keep)
    assert pickle.dumps(other) == before
    assert merged.trusted
    assert merged.summary() == whole.summary()
    for read in (
        lambda x: x.mean,
        lambda x: x.split_rhat,
        lambda x: x.quantile([0.1, 0.9]),
        lambda x: x.occupied.mean,
        lambda x: x.occupied.sd,
        lambda x: x.after(700).sd,
    ):
        for name, expected in read(whole).items():
            np.testing.assert_allclose(read(merged)[name], expected, rtol=1e-12)
    np.testing.assert_equal(merged.probabilities, whole.probabilities)
    np.testing.assert_equal(merged.clarity.empty, whole.clarity.empty)
    if keep:
        np.testing.assert_equal(dict(merged.draws), dict(whole.draws))
        np.testing.assert_equal(merged.permutations, whole.permutations)
        np.testing.assert_equal(merged.occupied.kept, whole.occupied.kept)
        np.testing.assert_equal(merged.after(9).probabilities, whole.after(9).probabilities)


def test_twenty_sets_of_four_jobs_whose_components_share_an_intercept():
    truth, disagreed = np.array([[1.0, 2.0], [1.0, -1.0], [4.0, 0.5]]), 0
    for seed in range(20):
        rng, monitors = np.random.default_rng(seed), []
        for _ in range(4):
            relabeller, monitor = Robust(), Monitor()
            for beta in rng.normal(truth, 0.1, (100, 3, 2)):
                monitor.update(relabeller.update({"beta": rng.permutation(beta)}))
            monitors.append(monitor)
        disagreed += np.ptp([each.mean["beta"] for each in monitors], axis=0).max() > 1
        merged = monitors[0]
        for monitor in monitors[1:]:
            merged.merge(monitor)
        found = merged.mean["beta"]
        np.testing.assert_allclose(found[found[:, 1].argsort()], truth[[1, 2, 0]], atol=0.025)
        assert merged.trusted
    assert disagreed >= 10  # or the case would show nothing


@pytest.mark.parametrize(
    "kind", [known_labels.empties, known_labels.transitions, known_labels.cycle]
)
def test_empty_components_and_states_that_only_a_matrix_tells_apart(kind):
    posterior = kind(np.random.default_rng(1))
    order = np.roll(np.arange(posterior.params["mean"].shape[1]), 1)
    ours = {name: x[None, :2000] for name, x in posterior.params.items()}
    theirs = {name: x[None, 2000:, order] for name, x in posterior.params.items()}
    if "A" in theirs:
        theirs["A"] = theirs["A"][..., order]
    axes = posterior.axes or {"mean": 0}
    merged = fed(ours, axes=axes).merge(fed(theirs, axes=axes))
    for name, values in posterior.params.items():
        np.testing.assert_allclose(merged.mean[name][:3], values.mean(axis=0)[:3], atol=1e-12)


def test_signs_follow_a_pilots_roles():
    rng, truth = np.random.default_rng(1), np.array([[2, 0, 1], [0, 3, -1], [1, 1, 4], [-2, 1, 0]])
    loadings = rng.normal(truth, 0.05, (2, 400, 4, 3))
    monitors = []
    for own in loadings[0], loadings[1][..., [1, 2, 0]] * [1, -1, -1]:
        raw = {"loadings": np.stack([own[:200], own[200:, :, [2, 0, 1]] * [-1, 1, 1]])}
        monitors.append(Monitor(2))
        monitors[-1].extend(relabel(raw, align(raw).relabeller()))
    merged = monitors[0].merge(monitors[1])
    assert merged.trusted
    np.testing.assert_allclose(merged.mean["loadings"], loadings.mean(axis=(0, 1)))
    np.testing.assert_allclose(merged.quantile(0.1)["loadings"], np.quantile(loadings, 0.1, (0, 1)))


def two_jobs(p):
    """Return the draws of two jobs that never switch, and whose labels differ."""
    rng = np.random.default_rng(1)
    mu, p = rng.normal([-2, 3], 0.1, (2, 1, 8000, 2)), rng.normal(p, 0.03, (2, 1, 8000))
    return [{"mu": mu[0], "p": p[0]}, {"mu": mu[1][..., ::-1], "p": 1 - p[1]}], p[..., 100:]


@pytest.mark.parametrize("p", [0.3, 0.496])  # R-hat does not see the second
def test_a_role_that_no_job_knows_withholds_trust_and_the_advice_mends_it(p):
    jobs, weights = two_jobs(p)
    merged = hooked(jobs[0]).merge(hooked(jobs[1]))
    assert (merged.max_rhat < 1.05) == (p > 0.4)
    assert not merged.trusted
    assert "they differ in 'p'" in merged.summary()
    assert merged.without([0]).trusted
    for ours, theirs in ({"complement": "p"}, {}), ({}, {"complement": "p"}):
        merged = hooked(jobs[0], **ours).merge(hooked(jobs[1], **theirs))
        assert merged.trusted
        found = merged.mean["p"], merged.sd["p"], merged.quantile(0.5)["p"]
        expected = weights.mean(), weights.std(ddof=1), np.median(weights)
        np.testing.assert_allclose(found, expected, atol=2e-4)


def test_a_role_learnt_after_the_burn_in_counts():
    jobs, _ = two_jobs(0.3)
    late = jobs[1]
    late["mu"][:, 4000:], late["p"][:, 4000:] = late["mu"][:, 4000:, ::-1], 1 - late["p"][:, 4000:]
    merged = hooked(jobs[0]).merge(hooked(late))
    assert merged.trusted
    assert merged.mean["p"] == pytest.approx(0.3, abs=0.002)


def test_derived_quantities_are_trusted_only_if_they_owe_nothing_to_the_labels():
    jobs = [{"mu": job["mu"][:, :400]} for job in two_jobs(0.3)[0]]
    for function, is_free in (np.ptp, True), (np.diff, False):
        here, there = (hooked(x, derived=lambda d, f=function: {"gap": f(d["mu"])}) for x in jobs)
        assert here.merge(there).trusted == is_free


def test_another_mode_fits_no_labelling():
    rng, axes = np.random.default_rng(1), {"mu": 0}
    here, there = ({"mu": rng.normal(x, 0.1, (1, 500, 3))} for x in ([0, 5, 9], [9, 0, 2]))
    merged = fed(here, axes=axes).merge(fed(there, axes=axes))
    assert "no labelling fits" in merged.verdict.reason
    assert "No labelling makes" in merged.summary()


def test_values_that_nothing_calls_components_stay_where_they_are():
    rng = np.random.default_rng(1)
    here, there = ({"x": rng.normal(x, 0.1, (1, 500, 3))} for x in ([0, 5, 9], [9, 0, 5]))
    merged = fed(here).merge(fed(there))
    assert not merged.trusted
    assert "labels were not matched" in merged.summary()
    assert fed(here, axes={"x": 0}).merge(fed(there, axes={"x": 0})).trusted


def test_a_renamed_chain_takes_no_more_draws():
    first, second = draws_of(1, 50), renamed(draws_of(2, 50), ORDER)
    merged = Monitor().merge(fed(first, axes=AXES).merge(fed(second, axes=AXES))).without([0])
    merged.extend(first, 0)
    with pytest.raises(InputError, match="Chain 1 was given other labels"):
        merged.extend(second, 1)
    with pytest.raises(InputError, match="Chain 1 was given other labels"):
        merged.update({name: x[0, 0] for name, x in second.arrays.items()}, 1)
    assert merged.counts.tolist() == [100, 50]
