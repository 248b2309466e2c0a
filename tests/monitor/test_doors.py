"""Faults that the classic R-hat misses get one verdict at every door, and their advice works."""

import json
import warnings

import arviz
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import signal

import samplers
from online_relabel import Draw, Identity, InputError, Monitor, Robust, align, plot, relabel
from samplers.cli import main
from tests import verdicts


def mixture(rng, chains=4, length=1000):
    shape = chains, length
    return {"mu": rng.normal([-3, 1, 6], 0.1, (*shape, 3)), "s": rng.normal(size=shape)}


def monitored(draws, **options):
    monitor = Monitor(len(next(iter(draws.values()))), **options)
    monitor.extend(draws)
    return monitor


def aligned(draws, **options):
    with warnings.catch_warnings(action="ignore"):
        return align(draws, **options)


def changed(chain, change):
    def plant(rng, s):
        s[chain] = change(s[chain])
        return s

    return plant


RANK_FAULTS = {
    "a third of the sd": changed(1, lambda s: s / 3),
    "five times the sd": changed(2, lambda s: 5 * s),
    "frozen": changed(0, lambda s: 0.05),
    "shifted Cauchy": lambda rng, s: verdicts.cauchy(rng, s) + np.c_[[0, 0, 0, 2]],
    "scaled lognormal": lambda rng, s: np.exp(3 * s) * np.c_[[1, 1, 1, 20]],
    "wild": lambda rng, s: verdicts.shift_among_wild_draws(rng, s, 3),
}


@pytest.mark.parametrize("fault", RANK_FAULTS)
def test_what_arvizs_rhat_catches_is_caught(fault):
    draws = mixture(rng := np.random.default_rng(1))
    draws["s"] = RANK_FAULTS[fault](rng, draws["s"])
    monitor = monitored(draws)
    assert monitor.max_rhat < 1.05 < (expected := arviz.rhat(draws["s"]))
    assert monitor.verdict.reason == f"the chains disagree (rank-normalised R-hat {expected:.3f})"
    assert aligned(draws).verdict.reason == monitor.verdict.reason
    (finding,) = (each for each in monitor.verdict.findings if each.withholds_trust)
    assert f"without({list(finding.chains)})" in finding.warning
    assert monitor.without(finding.chains).trusted


@pytest.mark.parametrize("kind", ["none", "a far start", "a copied chain", "an angle", "odd draws"])
def test_a_monitor_align_and_the_command_give_one_verdict(kind, tmp_path):
    result = aligned(draws := verdicts.posterior(1, kind)[0])
    assert result.trusted == (kind == "none")
    assert monitored(result.draws).verdict.reason == result.verdict.reason
    chain, draw = np.indices(draws["lp__"].shape).reshape(2, -1)
    table = {".chain": chain + 1, ".iteration": draw + 1}
    for name, x in draws.items():
        columns = x.reshape(len(chain), -1).T
        table |= {f"{name}[{j}]" if x.ndim > 2 else name: y for j, y in enumerate(columns, 1)}
    pd.DataFrame(table).to_csv(tmp_path / "draws.csv", index=False)
    told = json.loads(
        CliRunner().invoke(main, ["relabel", f"{tmp_path}/draws.csv", "--json"]).stdout
    )
    assert (told["trusted"], told["suggested_burn_in"]) == (
        result.trusted,
        result.suggested_burn_in,
    )
    assert told["max_rank_rhat"] == pytest.approx(result.max_rank_rhat)
    assert told["parameters"]["mu"]["97.5%"] == pytest.approx(result.quantile(0.975)["mu"])


def test_a_log_posterior_counts_at_every_door_and_a_step_size_at_none():
    draws = mixture(rng := np.random.default_rng(1), length=200)
    draws["stepsize__"] = np.c_[[0.1, 0.2, 0.3, 0.4]] + np.zeros(200)
    assert (monitored(draws).trusted, aligned(draws).trusted) == (True, True)
    assert "own bookkeeping: stepsize__" in " ".join(monitored(draws).summary().split())
    draws["lp__"] = rng.normal(np.c_[[0, 0, -70, 0]], 2, (4, 200))
    assert (monitored(draws).odd_chains, aligned(draws).odd_chains) == ([2], [2])
    assert "lp__" not in aligned(draws).mean


@pytest.mark.parametrize("keep", [0, 1000])
@pytest.mark.parametrize("length", [1000, 40_000])
def test_a_far_start_is_named_and_can_be_dropped(length, keep):
    draws = mixture(np.random.default_rng(1), length=length)
    draws["mu"][:, :10] += 50 * 0.5 ** np.c_[:10]
    monitor = monitored(draws, keep=keep)
    assert not monitor.trusted
    cut = monitor.suggested_burn_in
    assert 8 <= cut <= 10 + length / 100
    assert f"after({cut})" in monitor.warnings[0]
    later = monitor.after(cut)
    assert (later.trusted, later.suggested_burn_in) == (True, 0)
    np.testing.assert_allclose(later.sd["mu"], draws["mu"][:, cut:].std((0, 1), ddof=1))
    assert later.quantile(1)["mu"][0] < -2
    assert monitor.counts.tolist() == [length] * 4


@pytest.mark.parametrize(
    ("length", "cut"), [(50, 7), (3000, 1001), (70_000, 500), (70_000, 50_000)]
)
def test_what_is_left_is_as_if_the_rest_had_never_come_and_can_go_on(length, cut):
    x = np.random.default_rng(cut).normal(size=(3, 2 * length)) + np.linspace(0, 3, 2 * length)
    part = monitored({"x": x[:, :length]}).after(cut).without(1)
    dropped = length - part.counts[0]
    assert cut <= dropped <= cut + length / 128
    for stop in length, 2 * length:
        rest = x[::2, dropped:stop]
        assert (part.mean["x"], part.sd["x"]) == pytest.approx((rest.mean(), rest.std(ddof=1)))
        assert part.rhat["x"] == pytest.approx(arviz.rhat(rest, method="identity"))
        # The sample stands in for one stretch, so its standard error is the worst there can be.
        error = (rest <= part.quantile(0.5)["x"]).mean() - 0.5
        assert abs(error) < 3 * 0.5 / np.sqrt(part.draws["x"].size)
        places = np.flatnonzero(np.isin(rest[0], part.draws["x"][0]))
        assert (len(places), np.ptp(np.diff(places))) == (part.draws["x"].shape[1], 0)
        assert places[-1] + np.diff(places)[0] >= rest.shape[1]
        part.extend({"x": x[::2, length:]})


def test_dropping_everything_is_refused():
    monitor = monitored(mixture(np.random.default_rng(1), 2, 50))
    for drop, argument in [("after", 50), ("after", -1), ("without", [0, 1]), ("without", [2])]:
        with pytest.raises(InputError):
            getattr(monitor, drop)(argument)


def test_allocations_are_counted_among_the_draws_that_have_them_and_are_left():
    rng, monitor = np.random.default_rng(1), Monitor(2)
    z = rng.integers(3, size=(2, 60, 20))
    z[0, :30], z[1] = 0, 1
    for draw, chain in np.ndindex(60, 2):
        mu = rng.normal([0, 5, 9], 0.1)
        monitor.update(Draw({"mu": mu}, z[chain, draw] if draw % 40 else None), chain)
    shares = np.eye(3)[np.delete(z, [0, 40], axis=1)]
    np.testing.assert_allclose(monitor.probabilities, shares.mean(axis=(0, 1)))
    monitor = monitored({"mu": rng.normal([0, 5, 9], 0.1, (2, 60, 3)), "z": z})
    later = monitor.after(30).without([1])
    np.testing.assert_allclose(later.probabilities, np.eye(3)[z[0, 30:]].mean(axis=0))


def unequal(*chains):
    monitor = Monitor(len(chains))
    for nth, chain in enumerate(chains):
        if len(chain):
            monitor.extend({"x": [chain]}, nth)
    return monitor


def test_a_short_chain_hides_nothing_and_proves_nothing():
    for rng in map(np.random.default_rng, range(10)):
        one, other, far = rng.normal(np.c_[[0, 0, 1]], 1, (3, 10_000))
        short = rng.normal(size=rng.integers(2, 6))
        assert not unequal(one, far, short).trusted
        assert unequal(one, other, short).trusted
        assert "only the two halves" in unequal(one, short).verdict.reason


def test_unequal_chains_that_disagree_have_a_small_ess():
    rng = np.random.default_rng(1)
    long, short = rng.normal(size=1_000_000), rng.normal(size=1000)
    assert unequal(long, short + 50).min_ess < 10
    assert unequal(long, short).min_ess > 500_000


def test_chains_without_draws_are_not_trusted():
    monitor = unequal(np.random.default_rng(1).normal(size=2000), [], [], [])
    assert monitor.verdict.reason == "3 chains have no draws"
    assert monitor.without([1, 2, 3]).trusted


def test_swapped_axes_are_named_and_draws_first_mends_them():
    draws = verdicts.swapped_axes(1)[0]
    steps, walkers, _ = draws["mu"].shape
    draws["mu"][:, 1::2] = np.roll(draws["mu"][:, 1::2], 1, axis=-1)
    result = aligned(draws, draws_first=True)
    right = aligned({"mu": draws["mu"].swapaxes(0, 1)})
    assert result.summary() == right.summary()
    np.testing.assert_array_equal(result.draws["mu"], right.draws["mu"].swapaxes(0, 1))
    assert result.permutations.shape[:2] == (steps, walkers)
    for wrong in monitored(result.draws), aligned(draws):
        assert not wrong.trusted
        assert "draws_first=True" in " ".join(wrong.warnings)
    monitor = Monitor(walkers)
    with pytest.raises(InputError, match="draws_first=True"):
        monitor.extend(result.draws)
    with warnings.catch_warnings(action="ignore"):
        monitor.extend(relabel(draws, draws_first=True), draws_first=True)
    assert monitor.max_rhat == pytest.approx(right.max_rhat)


def test_a_schedule_that_all_chains_share_is_no_sign_of_copies():
    draws = mixture(rng := np.random.default_rng(1))
    assert monitored(draws | {"t": np.tile(rng.random(1000), (4, 1))}).trusted


def test_many_short_chains_are_told_why_rhat_is_high():
    noise = np.random.default_rng(1).normal(size=(512, 140))
    monitor = monitored({"x": signal.lfilter([1], [1, -0.8], noise, axis=1)[:, 100:]})
    assert "Chains this short cannot be judged by R-hat" in monitor.warnings[0]


@pytest.mark.parametrize(("low", "turn"), [(0, 2 * np.pi), (-np.pi, 2 * np.pi), (0, 360)])
def test_an_angle_at_its_seam_is_named_and_the_advice_mends_it(low, turn):
    draws = mixture(np.random.default_rng(1))
    x = (turn / 120 * (draws["s"] + 0.8)) % turn + low
    monitor = monitored(draws | {"s": x})
    assert not monitor.trusted
    formula = monitor.warnings[0].partition("by monitoring ")[2].partition(" in place")[0]
    mended = monitored(draws | {"s": eval(formula, {"np": np, "x": x})})
    assert mended.trusted
    assert mended.sd["s"] == pytest.approx(turn / 120 * draws["s"].std(ddof=1))
    assert monitored(draws | {"s": np.random.default_rng(2).random(x.shape) * turn + low}).trusted


def test_heavy_tails_do_not_confuse_components_in_a_monitor():
    mu = np.random.default_rng(1).standard_cauchy((4, 1000, 3)) + np.array([0, 200, 400])
    assert monitored({"mu": mu}).trusted


def test_a_pilots_relabeller_passes_the_log_posterior_on():
    draws = mixture(rng := np.random.default_rng(1), length=100)
    draws["lp"] = rng.normal(np.c_[[0, 0, 0, -70]], 0.1, (4, 100))
    draws["mu"][3, :, 0] -= 2
    draws["mu"][1] = draws["mu"][1][:, [1, 2, 0]]
    relabeller = align({name: x[:3] for name, x in draws.items()}).relabeller()
    with warnings.catch_warnings(action="ignore"):
        monitor = monitored(relabel(draws, relabeller))
    assert "chain 3 (70 lower in log posterior)" in " ".join(monitor.warnings)


def test_derived_quantities_are_estimated_and_are_no_components():
    rng, monitor = np.random.default_rng(1), Monitor(2)
    mu = rng.normal([0, 0.01, 9], 1, (2, 200, 3))
    derived = {"w": rng.dirichlet([90, 5, 5], (2, 200)), "gap": mu[..., 2] - mu[..., 0]}
    monitor.extend({"mu": mu[:, 1:]}, derived={name: x[:, 1:] for name, x in derived.items()})
    for chain in range(2):
        own = {name: x[chain, 0] for name, x in derived.items()}
        monitor.update({"mu": mu[chain, 0]}, chain, derived=own)
    assert monitor.quantile(0.9)["gap"] == pytest.approx(np.quantile(derived["gap"], 0.9))
    assert monitor.clarity.confused == [(0, 1)]
    assert monitor.to_arviz().posterior["w"].dims[2] != "component"
    for wrong in None, {"gap": 1.0}, own | {"gap": np.nan}, [1.0]:
        with pytest.raises(InputError, match=r"derived|gap"):
            monitor.update({"mu": mu[0, 0]}, derived=wrong)
    with pytest.raises(InputError, match="as the draw does"):
        Monitor().update({"mu": mu[0, 0]}, derived={"mu": 1.0})
    assert monitor.counts.tolist() == [200, 200]


def test_a_monitor_is_plotted_before_and_after_relabelling():
    rng, monitor, relabeller = np.random.default_rng(1), Monitor(2), Robust()
    raw = rng.permuted(rng.normal([0, 5, 9], 0.3, (2, 60, 3)), axis=-1)
    for draw, chain in np.ndindex(60, 2):
        monitor.update(relabeller.update({"mu": raw[chain, draw]}), chain)
    np.testing.assert_array_equal(
        np.take_along_axis(raw, monitor.permutations, -1), monitor.draws["mu"]
    )
    points = plot.trace(monitor, raw=True, ax=Figure().subplots()).collections[0].get_offsets()
    assert sorted(points[:, 1]) == sorted(raw.ravel())
    assert plot.images(monitor, ax=Figure().subplots()).get_xlabel() == "mu[0] − mu[1]"
    assert len(plot.report(monitor).axes) == 5
    with pytest.raises(InputError, match="raw=True needs"):
        plot.trace(monitored({"mu": raw}), raw=True)
    with pytest.raises(InputError, match="keep="):
        plot.density(monitored({"mu": raw}, keep=0))


def test_no_run_stops_as_converged_while_its_chains_disagree(acidity):
    """These targets hold at once, but chains that are not relabelled differ in their labels."""
    model, until = samplers.NormalMixture(acidity.x, 2), samplers.Until(rhat=1e9, ess=1e-9)
    run = samplers.sample(model, Identity(), draws=300, until=until, seed=1)
    assert (run.stop_reason, run.trusted) == ("draws", False)
    assert samplers.sample(model, draws=5000, until=until, seed=1).stop_reason == "converged"


def test_a_stuck_chain_is_not_passed_as_stale_where_the_labels_cannot_explain_it():
    draws = mixture(np.random.default_rng(1))
    for chain, order in enumerate([[0, 1, 2], [1, 2, 0], [2, 0, 1], [0, 2, 1]]):
        draws["mu"][chain] = draws["mu"][chain][:, order]
    draws["s"][3] = 0.05
    assert aligned(draws).verdict.reason == "chain 3 alone differs in s"
    assert aligned({name: x[:3] for name, x in draws.items()}).trusted
