"""A loop that is broken off and resumed gives what an unbroken one does, bit for bit."""

import errno
import multiprocessing
import os
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

from online_relabel import (
    ECR,
    Draw,
    Hook,
    InputError,
    MinimumVariance,
    RelabelWarning,
    Stephens,
    Store,
)
from tests.resumed import assert_breaks_change_nothing, broken_at, everything_in, in_turns
from tests.stores import stored
from tests.through_hook import BURN_IN, late_model

CENTRES, MEMBERS = np.array([-4.0, 0.0, 5.0]), np.arange(30) % 3


class Components(NamedTuple):
    mu: np.ndarray
    sigma: np.ndarray


def mixture(rng, switches=True):
    order = rng.permutation(3) if switches else np.arange(3)
    z = np.where(rng.random(30) < 0.1, rng.integers(3, size=30), MEMBERS)
    mu, sigma = rng.normal(CENTRES, 0.4)[order], rng.normal([1, 2, 3], 0.1)[order]
    return {"mu": mu, "sigma": sigma, "z": order.argsort()[z]}


def with_probs(draw):
    probs = 0.1 + 0.7 * np.eye(3)[draw["z"]]
    return Draw({"mu": draw["mu"]}, z=draw["z"], probs=probs)


def log_density(state):
    mu, sigma = state["position"]
    order = mu.argsort()
    return -((mu[order] - CENTRES) ** 2).sum() - ((sigma[order] - [1, 2, 3]) ** 2).sum()


KINDS = {
    "dicts": (dict, {"thin": 3, "keep": 40}),
    "allocations alone": (lambda draw: Draw({}, z=draw["z"]), {}),
    "ECR": (with_probs, {"relabeller": ECR(seed=1)}),
    "Stephens": (with_probs, {"relabeller": Stephens()}),
    "MinimumVariance": (dict, {"relabeller": MinimumVariance()}),
    "bare": (lambda draw: np.r_[draw["mu"], draw["sigma"] + 9], {}),
    "names": (
        lambda draw: np.r_[draw["mu"], draw["sigma"]],
        {
            "names": [f"{name}[{j}]" for name in ("mu", "sigma") for j in (1, 2, 3)],
            "derived": lambda vector: {"gap": vector[1] - vector[0]},
        },
    ),
    "nested": (
        lambda draw: {"position": Components(draw["mu"], draw["sigma"]), "nothing": None},
        {
            "log_density": log_density,
            "log_likelihood": lambda state: -0.01 * state["position"].mu ** 2,
        },
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_draw_and_option_resumes(tmp_path, kind):
    rng, (wrap, options) = np.random.default_rng(1), KINDS[kind]
    draws = [wrap(mixture(rng, switches=nth > 250)) for nth in range(800)]
    hook = assert_breaks_change_nothing(tmp_path, draws, 2, 60, seed=2, breaks=5, **options)
    assert hook.counts.tolist() == [340, 340]


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(x, marks=pytest.mark.slow) for x in range(2, 20))]
)
def test_random_models_resume(tmp_path, seed):
    draws, chains = in_turns(late_model(seed).draws())
    assert_breaks_change_nothing(tmp_path, draws, chains, BURN_IN, seed)


def test_a_resumed_hook_reads_as_it_did_before_any_new_draw(tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "run"
    wrap, options = KINDS["nested"]
    with Hook(store=path, **options) as hook:  # every draw is still held back
        for _ in range(60):
            hook.update(wrap(mixture(rng)))
        hook.checkpoint([rng])
        summary, elpd = hook.summary(), hook.waic.elpd
    with Hook(store=path, resume=True, **options) as hook:
        assert (hook.summary(), hook.waic.elpd) == (summary, elpd)
        assert hook.saved[0].random() == rng.random()
        outs = [hook.update(wrap(mixture(rng))) for _ in range(200)]
    assert type(outs[-1].params["position"]) is Components


def test_other_roles_on_resuming_withhold_trust(tmp_path):
    rng = np.random.default_rng(1)
    draws = [{x: draw[x] for x in ("mu", "sigma")} for draw in map(mixture, [rng] * 400)]
    assert broken_at(tmp_path / "run", [300], draws, 1, 100).trusted
    hook = broken_at(tmp_path / "run", [], draws, 1, 100, axes={"sigma": ()})
    assert (hook.trusted, hook.stale) == (False, ["sigma"])


def loop(path, phase=None, steps=400):
    """Run a user's loop. It tells `phase` whether it is in the burn-in, or in a checkpoint."""
    with Hook(chains=2, burn_in=150, store=path, resume=True) as hook:
        state = hook.saved or {"step": 0, "rng": np.random.default_rng(1)}
        for step in range(state["step"], steps):
            for chain in range(2):
                hook.update(mixture(state["rng"], switches=step > 200), chain)
            if phase is not None:
                phase[:] = step, step % 10 == 9
            if step % 10 == 9:
                hook.checkpoint(state | {"step": step + 1})
    return hook


@pytest.mark.skipif(not hasattr(os, "fork"), reason="30 new interpreters would take minutes")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.slow
def test_a_loop_that_is_killed_30_times_equals_an_unbroken_one(tmp_path):
    expected = everything_in(loop(tmp_path / "whole"), tmp_path / "whole")
    context, rng, path = (
        multiprocessing.get_context("fork"),
        np.random.default_rng(1),
        tmp_path / "run",
    )
    phase, kills = context.RawArray("i", 2), Counter()
    for step in np.sort(rng.integers(0, 330, 30)):
        phase[:] = -1, 0
        (process := context.Process(target=loop, args=(path, phase, 10**6))).start()
        is_aimed = rng.random() < 0.3  # at a checkpoint
        while phase[0] < step or (is_aimed and not phase[1]):
            assert process.is_alive()
        time.sleep(rng.uniform(0, 0.002))
        process.kill(), process.join()
        kills.update({"in the burn-in": phase[0] < 150, "in a checkpoint": phase[1]})
    assert min(kills.values()) > 0
    with Hook(chains=2, burn_in=150, store=path, resume=True) as hook:
        reached = hook.saved["step"]
    if reached >= 400:  # on a busy machine a kill may come that late
        expected = everything_in(loop(tmp_path / "whole", steps=reached), tmp_path / "whole")
    assert vars(everything_in(loop(path, steps=max(reached, 400)), path)) == vars(expected)


def test_a_full_disk_names_the_store_and_loses_nothing_up_to_the_checkpoint(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    loop(path := tmp_path / "run", steps=250)
    with Hook(chains=2, burn_in=150, store=path, resume=True) as hook:
        hook.update(mixture(hook.saved["rng"]), 0), hook.update(mixture(hook.saved["rng"]), 1)
        with monkeypatch.context() as patch, pytest.raises(OSError, match="run: No space left"):  # noqa: PT012
            patch.setattr(os, "fsync", full)
            hook.checkpoint({"step": 251})
        assert hook.saved["step"] == 250
    whole = everything_in(loop(tmp_path / "whole"), tmp_path / "whole")
    assert vars(everything_in(loop(path), path)) == vars(whole)
    assert stored(path)["mu"].shape == (2, 250, 3)


def test_mistakes_are_refused_and_the_checkpoint_stays_good(tmp_path):
    loop(path := tmp_path / "run", steps=20)
    for given, words in [
        ({"burn_in": 9}, "begun with burn_in=150, but this hook has burn_in=9"),
        ({"thin": 2}, "thin=1, but"),
        ({"derived": dict}, "no derived=, but this hook has a function as derived="),
        ({"relabeller": ECR()}, "relabeller=None, but this hook has relabeller=ECR"),
        ({"chains": 3}, "Say chains=2"),
    ]:
        with pytest.raises(InputError, match=words):
            Hook(**{"chains": 2, "burn_in": 150} | given, store=path, resume=True)
    with Hook(2, 150, store=path, resume=True) as hook:
        for state, words in [(None, "None would mean a new run"), ({"f": print}, "cannot hold")]:
            with pytest.raises(InputError, match=words):
                hook.checkpoint(state)
        with pytest.warns(RelabelWarning, match="nothing has read hook.saved"):
            hook.update(mixture(np.random.default_rng(1)), 0)
    with pytest.raises(InputError, match="closed"):
        hook.checkpoint(1)
    assert loop(path, steps=0).saved["step"] == 20
    with pytest.raises(InputError, match="resume=True"):
        Hook(2, 150, store=path)
    with pytest.raises(InputError, match="needs a folder"):
        Hook().checkpoint(1)
    with Store(tmp_path / "own") as own, pytest.raises(InputError, match="needs a folder"):
        Hook(store=own, resume=True)


def test_a_cut_checkpoint_is_called_damaged(tmp_path):
    loop(path := tmp_path / "run", steps=200)
    file = path / "checkpoint.npz"
    file.write_bytes(file.read_bytes()[:-999])
    with pytest.raises(InputError, match="is damaged"):
        loop(path)
