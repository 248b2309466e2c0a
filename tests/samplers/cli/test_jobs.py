"""The summary of a loop's own store, and of several jobs' stores under one labelling."""

import json
import re
import shutil
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

import samplers
from online_relabel import Draw, Hook, OrderConstraint, RelabelWarning, Robust, Store
from online_relabel.hooks.jobs import stores
from samplers.cli import main
from tests.stores import stored

CENTRES, SDS, MEMBERS = np.array([-4.0, 0.0, 5.0]), np.array([1.0, 3.0, 2.0]), np.arange(30) % 3
ORDERS = [[0, 1, 2], [1, 2, 0], [2, 0, 1], [1, 0, 2]]


def summary(*arguments, code=0):
    result = CliRunner().invoke(main, ["summary", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def found_in(*arguments):
    """Return the JSON, with the means as arrays and the warnings as text."""
    result = summary(*arguments, "--json")
    found = json.loads(result.stdout)
    means = {name: np.array(own["mean"]) for name, own in found["parameters"].items()}
    return found | {"mean": means, "warnings": result.stderr}


def job(path, draws, burn_in=100, **options):
    """Give one chain's (draw, ...) arrays to a hook with a store."""
    with Hook(burn_in=burn_in, store=path, **options) as hook:
        hook.extend({name: x[None] for name, x in draws.items()})
    return hook


def jobs(folder, chains, **options):
    paths = [folder / f"job-{nth}.zarr" for nth in range(len(chains))]
    for path, draws in zip(paths, chains, strict=True):
        job(path, draws, **options)
    return paths


def mixture(seed, length=400):
    rng = np.random.default_rng(seed)
    mu, sigma = rng.normal([CENTRES, SDS], 0.1, (length, 2, 3)).swapaxes(0, 1)
    return {"mu": mu, "sigma": sigma, "shared": rng.normal([7, 8, 9], 0.1, (length, 3))}


def under(draws, orders):
    """Return a mixture's draws under one order, or under one for each draw."""
    orders = np.broadcast_to(orders, draws["mu"].shape)
    return draws | {x: np.take_along_axis(draws[x], orders, axis=1) for x in ("mu", "sigma")}


def switching(seed, length=400):
    return under(mixture(seed, length), np.random.default_rng(seed).random((length, 3)).argsort())


def test_one_store_reads_as_its_hook_did(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_BLOCK_VALUES", 1000)  # so that a chain takes several
    chains = [switching(seed) for seed in range(2)]
    with Hook(2, 100, store=tmp_path / "run") as hook:
        hook.extend({name: np.stack([x[name] for x in chains]) for name in chains[0]})
    shown = summary(tmp_path / "run").stdout
    assert shown.split("\n\n")[:2] == hook.summary().split("\n\n")[:2]
    assert set(shown.splitlines()) <= set(hook.summary().splitlines())
    assert "labels switched in" in shown
    summary(tmp_path / "run", "--plot", tmp_path / "page.png")
    assert (tmp_path / "page.png").stat().st_size > 10_000


def test_the_labels_of_a_users_own_method_stay(tmp_path):
    rng, relabeller = np.random.default_rng(1), OrderConstraint(by="mu")
    with Store(tmp_path / "run") as store:
        for _ in range(300):  # by their spreads, any other method would part the first two
            state = {"mu": rng.normal([0, 0, 5], 0.1), "sigma": rng.normal([1, 9, 4], 0.1)}
            with warnings.catch_warnings(action="ignore"):
                store.update(relabeller.update(state))
    found = found_in(tmp_path / "run")
    np.testing.assert_allclose(found["mean"]["sigma"], stored(tmp_path / "run")["sigma"][0].mean(0))
    assert not found["trusted"]


def test_jobs_of_unlike_lengths_get_the_first_ones_labels(tmp_path):
    chains = [mixture(seed, 400 + 50 * seed) for seed in range(4)]
    paths = jobs(tmp_path, list(map(under, chains, ORDERS)))
    found = found_in(*paths)
    assert (found["trusted"], found["chains"], found["warnings"]) == (True, 4, "")
    for name, mean in found["mean"].items():
        np.testing.assert_allclose(mean, np.concatenate([x[name][100:] for x in chains]).mean(0))
    assert found["roles"]["shared"] == "unchanged"
    np.testing.assert_allclose(found_in(*paths[1:])["mean"]["mu"], CENTRES[ORDERS[1]], atol=0.02)
    ordered = found_in(*paths[1:], "--order", "location")["mean"]
    np.testing.assert_allclose([ordered["mu"], ordered["sigma"]], [CENTRES, SDS], atol=0.02)


@pytest.mark.parametrize("seed", [0])  # bench/ takes twenty
def test_four_jobs_whose_components_share_an_intercept(tmp_path, seed):
    rng, truth = np.random.default_rng(seed), np.array([[1.0, -1.0], [4.0, 0.5], [1.0, 2.0]])
    paths = [tmp_path / f"{nth}.zarr" for nth in range(4)]
    for path in paths:
        relabeller = Robust()
        with Store(path) as store:
            for beta in rng.normal(truth, 0.1, (200, 3, 2)):
                store.update(relabeller.update({"beta": rng.permutation(beta)}))
    own = [stored(path)["beta"][0] for path in paths]
    by_slope = np.concatenate([x[:, x[..., 1].mean(axis=0).argsort()] for x in own])
    found = found_in(*paths)
    beta = found["mean"]["beta"]
    np.testing.assert_allclose(beta[beta[:, 1].argsort()], by_slope.mean(axis=0))
    np.testing.assert_allclose(by_slope.mean(axis=0), truth, atol=0.02)
    assert found["trusted"]


def with_a_weight(seed, p, is_swapped, length=600):
    rng = np.random.default_rng(seed)
    mu, p = rng.normal([-2, 3], 0.1, (length, 2)), rng.normal(p, 0.03, length)
    return {"mu": mu[:, ::-1], "p": 1 - p} if is_swapped else {"mu": mu, "p": p}


@pytest.mark.slow
def test_a_role_that_no_job_knew_is_learnt_from_their_draws(tmp_path):
    found = found_in(*jobs(tmp_path, [with_a_weight(seed, 0.3, seed % 2) for seed in range(4)]))
    assert found["trusted"]
    assert found["mean"]["p"] == pytest.approx(0.3, abs=0.003)


@pytest.mark.slow
def test_a_role_that_the_draws_cannot_show_comes_from_a_job_or_from_a_flag(tmp_path):
    chains = [with_a_weight(seed, 0.5, seed % 2) for seed in range(2)]
    expected = np.r_[chains[0]["p"][100:], 1 - chains[1]["p"][100:]].mean()
    (tmp_path / "told").mkdir()
    told = found_in(*jobs(tmp_path / "told", chains, complement="p"))
    assert (told["mean"]["p"], told["warnings"]) == (pytest.approx(expected, abs=1e-12), "")

    assert found_in(*jobs(tmp_path, chains), "--complement", "p")["mean"]["p"] == told["mean"]["p"]


def test_a_role_that_a_job_learnt_late_serves_all(tmp_path):
    chains = [with_a_weight(seed, 0.3, seed == 1) for seed in range(2)]
    chains[0] = {x: np.r_[y, with_a_weight(9, 0.3, True)[x]] for x, y in chains[0].items()}
    root = json.loads((jobs(tmp_path, chains)[0] / "zarr.json").read_text())
    assert '"values": "complement"' in root["attributes"]["roles"]


@pytest.mark.slow
def test_logits_signs_and_allocations_follow(tmp_path):
    logits, chains, loadings = np.array([0.0, 1.0, -1.5]), [], []
    truth = np.array([[2, 0, 1], [0, 3, -1], [1, 1, 4], [-2, 1, 0]])
    for seed, order in enumerate(ORDERS):
        rng = np.random.default_rng(seed)
        eta = rng.normal(logits, 0.05, (400, 3))[:, order]
        z = np.where(rng.random((400, 30)) < 0.1, rng.integers(3, size=(400, 30)), MEMBERS)
        more = {"eta": eta[:, 1:] - eta[:, :1], "z": np.argsort(order)[z]}
        chains.append(under(mixture(seed), order) | more)
        signs = [1, -1, 1] if seed % 2 else [1, 1, 1]
        loadings.append({"loadings": rng.normal(truth, 0.05, (400, 4, 3))[..., order] * signs})
    found = found_in(*jobs(tmp_path, chains))
    assert (found["trusted"], found["roles"]["z"]) == (True, "renamed, as labels from 0")
    np.testing.assert_allclose(found["mean"]["eta"], logits[1:], atol=0.01)
    (tmp_path / "factors").mkdir()
    found = found_in(*jobs(tmp_path / "factors", loadings))
    assert found["trusted"]
    np.testing.assert_allclose(found["mean"]["loadings"], truth, atol=0.01)


@pytest.mark.slow
def test_jobs_that_have_only_allocations(tmp_path):
    for seed, order in enumerate(ORDERS):
        rng = np.random.default_rng(seed)
        z = np.where(rng.random((1, 400, 30)) < 0.1, rng.integers(3, size=(400, 30)), MEMBERS)
        with Hook(burn_in=100, store=tmp_path / f"{seed}.zarr") as hook:
            hook.extend(Draw({}, z=np.argsort(order)[z]))
    found = found_in(*sorted(tmp_path.iterdir()))
    assert (found["trusted"], found["max_rhat"] < 1.02) == (True, True)


def test_draws_that_were_stored_raw_are_relabelled_one_by_one(tmp_path):
    with Store(tmp_path / "raw") as store:
        store.extend({name: x[None] for name, x in switching(1).items()})
    found = found_in(tmp_path / "raw", "--order", "location")
    np.testing.assert_allclose(found["mean"]["sigma"], mixture(1)["sigma"].mean(axis=0))
    assert found["trusted"]


def test_a_model_without_components(tmp_path):
    chains = [{"x": x} for x in np.random.default_rng(1).normal(size=(2, 400))]
    found = found_in(*jobs(tmp_path, chains))
    assert found["trusted"]
    assert found["mean"]["x"] == pytest.approx(np.mean([each["x"][100:] for each in chains]))


def test_what_a_run_found_outlasts_its_kill(tmp_path):
    draws = switching(1, 3000)
    draws["first"] = np.exp(draws["mu"][:, 0] / 5)  # it depends on the sampler's labels
    with Hook(burn_in=100, store=tmp_path / "live") as hook:
        with pytest.warns(RelabelWarning, match="first"):
            hook.extend({name: x[None] for name, x in draws.items()})
        hook.checkpoint(1)
        shutil.copytree(tmp_path / "live", tmp_path / "stale")
    job(tmp_path / "sound", mixture(2) | {"first": draws["first"][::-1][:400]})
    assert hook.stale == ["first"]
    for names in ["stale"], ["sound", "stale"]:
        found = found_in(*(tmp_path / name for name in names))
        assert (found["trusted"], "first" in found["stale"]) == (False, True)
    assert f"This is from {tmp_path / 'stale'}." in found["warnings"]


@pytest.mark.parametrize("unseen", ["thinned", "derived"])
def test_what_only_the_run_could_see_still_withholds_trust(tmp_path, unseen):
    draws, calls = mixture(1, 900), iter(range(10**6))
    if unseen == "thinned":
        draws["shared"][501::2] += 1
    options = {"thin": 2} if unseen == "thinned" else {"derived": lambda _: {"t": next(calls)}}
    assert not job(tmp_path / "run", draws, **options).trusted
    job(tmp_path / "sound", mixture(2))
    for found in found_in(tmp_path / "run"), found_in(tmp_path / "sound", tmp_path / "run"):
        assert found["max_split_rhat"] < 1.02
        assert not found["trusted"]
        assert f"{tmp_path / 'run'} did not trust its own estimates" in found["warnings"]
    assert "did not trust" in summary(tmp_path / "run").stdout


@pytest.mark.slow
def test_a_job_in_another_mode_or_in_its_burn_in_is_named(tmp_path):
    chains = [under(mixture(seed), order) for seed, order in enumerate(ORDERS)]
    chains[3]["mu"][:, 0] += 2
    paths = jobs(tmp_path, chains)
    found = found_in(*paths)
    assert (found["trusted"], found["odd_chains"]) == (False, [3])
    assert f"In another mode: {paths[3]}" in found["warnings"]
    summary(*paths)
    assert found_in(*paths[:3])["trusted"]

    job(early := tmp_path / "early", mixture(5, 50))
    assert summary(early).stdout == "No draws yet.\n"
    assert json.loads(summary(early, "--json").stdout)["trusted"] is False
    found = found_in(early, *paths[:3])
    assert not found["trusted"]
    assert f"There are no draws of {early}" in found["warnings"]


def test_a_gap_that_r_hat_does_not_see_withholds_trust_and_the_advice_mends_it(tmp_path):
    chains = [with_a_weight(seed, 0.496, seed == 1, 9000) for seed in range(2)]
    paths = jobs(tmp_path, chains, axes={"p": ()})
    assert found_in(*paths)["max_rhat"] < 1.05
    assert "no labelling fits the jobs" in " ".join(summary(*paths).stdout.split())
    found = found_in(*paths, "--complement", "p")
    assert (found["trusted"], found["mean"]["p"]) == (True, pytest.approx(0.496, abs=0.001))


@pytest.mark.slow
def test_roles_that_the_jobs_knew_are_never_dropped_in_silence(tmp_path):
    chains = [
        with_a_weight(seed, 0.3, False) | {"other": under(mixture(seed, 600), order)["mu"]}
        for seed, order in enumerate(ORDERS)
    ]
    paths = jobs(tmp_path, chains, axes={"mu": 0}, complement="p")
    found = found_in(*paths)
    assert (found["trusted"], "other labels than those" in found["warnings"]) == (False, True)
    summary(*paths)
    found = found_in(*paths, "--axes", "mu=0", "--complement", "p")
    assert found["trusted"]
    np.testing.assert_allclose(found["mean"]["other"], CENTRES, atol=0.02)


def test_a_far_start_is_dropped_as_advised(tmp_path):
    draws = mixture(1, 2000)
    draws["shared"][:150] += 50
    with warnings.catch_warnings(action="ignore"):
        job(tmp_path / "run", draws, burn_in=0, thin=2)
    advice = re.search(r"--burn-in \d+", found_in(tmp_path / "run")["warnings"])[0]
    found = found_in(tmp_path / "run", *advice.split())
    np.testing.assert_allclose(found["mean"]["shared"], [7, 8, 9], atol=0.02)
    assert found["trusted"]


@pytest.mark.slow
def test_jobs_of_a_bundled_sampler(tmp_path):
    model, paths = samplers.NormalMixture(samplers.datasets.acidity(), 2), []
    for seed in 1, 2, 1:
        paths.append(tmp_path / f"{len(paths)}.zarr")
        samplers.sample(model, draws=2000, chains=1, seed=seed, store=paths[-1], store_z=True)
    found = found_in(*paths[:2])
    both = np.concatenate([stored(path)["mean"][0] for path in paths[:2]])
    np.testing.assert_allclose(found["mean"]["mean"], both.mean(axis=0))
    assert found["trusted"]
    assert "move in step" in found_in(*paths)["warnings"]
    other = samplers.NormalMixture(samplers.datasets.acidity()[1:], 2)
    samplers.sample(other, draws=50, chains=1, store=tmp_path / "other")
    assert "differ in their data" in summary(paths[0], tmp_path / "other", code=1).stderr


def test_stores_that_do_not_belong_together_are_refused(tmp_path):
    one, two = jobs(tmp_path, [mixture(1), with_a_weight(2, 0.3, False)])
    for arguments, message in [
        ((one, two), "'mu' has the shape (3,) in the first, and has the shape (2,) in the second"),
        ((one, tmp_path / "." / one.name), "is given twice"),
        ((one, tmp_path / "none"), "no such folder"),
        ((one, "--burn-in", 300), "no stored draws after the first 300"),
        ((one, "--complement", "q"), "There is no variable 'q'"),
    ]:
        assert message in summary(*arguments, code=1).stderr
    assert "--clusters applies" in summary(one, "--clusters", 2, code=2).stderr
    shutil.rmtree(one / "posterior" / "sigma" / "c")
    assert "is damaged" in summary(one, code=1).stderr
