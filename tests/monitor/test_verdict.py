"""The verdict, from `align`, a monitor and a run alike; and monitors that take whole chunks."""

import arviz
import numpy as np
import pytest
import xarray as xr

import samplers
from online_relabel import Draw, Identity, InputError, Monitor, Robust, relabel
from tests import verdicts


@pytest.mark.parametrize("kinds", [verdicts.CLEAN, verdicts.FAULTS], ids=["clean", "faults"])
def test_a_few_posteriors_of_each_kind_are_judged_rightly(kinds):
    """At the 1% of errors that the benchmark allows, two in 28 would come once in 30 tries."""
    untrusted = sum(verdicts.tally(kind, range(2))[0] for kind in kinds)
    assert abs(untrusted - (2 * len(kinds) if kinds is verdicts.FAULTS else 0)) <= 1


@pytest.mark.slow
def test_clean_posteriors_are_trusted():
    assert verdicts.tally("none", range(200))[0] <= 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", verdicts.CLEAN[1:] + verdicts.FAULTS[2:])
def test_other_kinds_of_posterior_are_judged_rightly(kind):
    """The benchmark has 200 of each, and allows 1% of errors; so one in 40 may be by chance."""
    assert abs(verdicts.tally(kind, range(40))[0] - 40 * (kind in verdicts.FAULTS)) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["twins", "odd chain"])
def test_planted_faults_are_found(fault):
    assert verdicts.tally(fault, range(200))[0] >= 198


@pytest.fixture
def chunk():
    rng = np.random.default_rng(0)
    return {"mu": rng.normal([0, 5, 9], 0.3, (3, 300, 3)), "lp": rng.normal(size=(3, 300))}


def test_a_monitor_names_an_odd_chain_with_its_gap(chunk):
    chunk["mu"][1, :, 1] += 3.8
    chunk["lp"][1] -= 50
    monitor = Monitor(3)
    monitor.extend(chunk)
    assert (monitor.trusted, monitor.odd_chains, monitor.clarity.confused) == (False, [1], [])
    text = " ".join(monitor.summary().split())
    gap = chunk["lp"][::2].mean() - chunk["lp"][1].mean()
    assert f"chain 1 ({gap:.3g} lower in log posterior)" in text
    assert f"mu[1] {chunk['mu'][::2, :, 1].mean():.3f}" in text.partition("Without chain 1")[2]


def test_an_odd_chain_that_is_higher_is_not_blamed(chunk):
    chunk["mu"][1] += 2
    chunk["lp"][1] += 50
    monitor = Monitor(3)
    monitor.extend(chunk)
    assert "other chains may be the ones that are stuck" in " ".join(monitor.summary().split())


def test_a_run_gives_the_same_verdict_and_rhat_before(acidity):
    model = samplers.NormalMixture(acidity.x, 2)
    run, raw = (samplers.sample(model, each, draws=1000, seed=1) for each in (None, Identity()))
    assert (run.trusted, run.odd_chains, raw.trusted) == (True, [], False)
    assert f"({raw.max_rhat:.3f} before relabelling)" in run.summary()
    assert "Verdict: trusted" in run.summary()
    assert raw.odd_chains
    assert "in log posterior)" in " ".join(raw.summary().split())


def test_one_chain_is_trusted_by_its_halves_alone_and_a_handful_never(chunk):
    one, few = Monitor(), Monitor(3)
    one.extend({"mu": chunk["mu"][:1]})
    few.extend({"mu": chunk["mu"][:, :6]})
    assert (one.trusted, few.trusted) == (True, False)
    assert "only the two halves of one chain could be compared" in one.verdict.reason
    assert few.verdict.reason == "there are too few draws to judge"


def test_the_verdict_names_the_components_that_can_still_be_used(chunk):
    mu = np.dstack([chunk["mu"], chunk["mu"][:, ::-1, :1], chunk["mu"][..., :1] + 20])
    mu[0, :, 4] += 0.4  # it has not converged, and the first and the fourth are twins
    monitor = Monitor(3)
    monitor.extend({"mu": mu})
    assert "These can still be used: components 1, 2." in " ".join(monitor.summary().split())


def test_empty_components_take_one_line_and_cost_no_trust():
    rng, monitor = np.random.default_rng(0), Monitor(2)
    is_real = np.arange(25) < 3
    mu = rng.normal(5 * np.arange(25) * is_real, np.where(is_real, 0.2, 10), (2, 500, 25))
    monitor.extend({"mu": mu, "w": rng.dirichlet(np.where(is_real, 50, 0.1), (2, 500))})
    assert monitor.trusted
    assert "nearly always empty: 3 to 24." in monitor.summary()


def test_relabel_warns_if_its_result_is_not_trusted(chunk):
    chunk["mu"][..., 1] -= 5
    with pytest.warns(UserWarning, match="not trusted: some components cannot be told apart"):
        relabel(chunk)


@pytest.mark.filterwarnings("ignore:The result is not trusted")
@pytest.mark.parametrize("route", ["dict", "Draw", "Dataset", "update", "one by one"])
def test_a_monitor_judges_clarity_whatever_the_route(chunk, route):
    mu, monitor, relabeller = chunk["mu"] - [0, 5, 0], Monitor(3), Robust()
    parts = [relabel(Draw({"mu": part}), relabeller) for part in np.split(mu, 3, axis=1)]
    for part in parts:
        dataset = xr.Dataset({"mu": (["chain", "draw", "k"], part["mu"])}).transpose("k", ...)
        if route == "update":
            monitor.update(dataset)
        elif route == "one by one":
            for chain, draw in np.ndindex(3, 100):
                monitor.update({"mu": part["mu"][chain, draw]}, chain)
        else:
            monitor.extend({"dict": dict(part), "Draw": part, "Dataset": dataset}[route])
    whole = np.concatenate([part["mu"] for part in parts], axis=1)
    np.testing.assert_allclose(monitor.mean["mu"], whole.mean(axis=(0, 1)))
    expected = [arviz.rhat(whole[..., j], method="identity") for j in range(3)]
    np.testing.assert_allclose(monitor.rhat["mu"], np.ravel(expected))
    assert (monitor.clarity.confused, monitor.trusted) == ([(0, 1)], False)
    assert np.isnan(monitor.clarity.switched) == (route != "Draw")


def test_a_chunks_allocations_are_counted(chunk):
    z, monitor = np.random.default_rng(0).integers(3, size=(3, 300, 4)), Monitor(3)
    monitor.extend(chunk | {"z": z})
    empty = [(z != label).all(axis=-1).mean() for label in range(3)]
    np.testing.assert_allclose(monitor.clarity.empty, empty)


def test_a_refused_chunk_changes_nothing(chunk):
    monitor, bad = Monitor(3), chunk["mu"].copy()
    bad[2, 17, 1] = np.inf
    for seen in 0, 300:
        for draws, message in [
            (chunk | {"mu": bad}, r"Chain 2, draw 17: mu\[1\] is inf"),
            ({name: np.vstack([x, x]) for name, x in chunk.items()}, "There is no chain 5"),
            (chunk | {"lp": chunk["lp"][:, :5]}, "same chains and draws"),
            (bad, "must map names"),
        ]:
            with pytest.raises(InputError, match=message):
                monitor.extend(draws)
        assert monitor.counts.tolist() == [seen] * 3
        monitor.extend(chunk)
    with pytest.raises(InputError, match="extend"):
        monitor.update(relabel(Draw(chunk)))
