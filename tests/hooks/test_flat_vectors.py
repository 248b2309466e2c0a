"""Flat vectors of unlike slots, which must move only as the draws or a density have shown."""

import pickle

import numpy as np
import pytest

from online_relabel import Hook, RelabelWarning
from tests.oracles import DATA
from tests.through_hook import hooked

CHAINS, LENGTH, BURN_IN = 6, 500, 200


def orders(k, switching):
    """Return (chain, draw, k) labels. The first chain starts with the true ones."""
    found = np.tile(np.arange(k), (CHAINS, LENGTH, 1))
    if switching in ("between", "once"):
        found[1::2] = np.roll(np.arange(k), 1)
    if switching == "once":
        found[2, 300, :2] = 1, 0
    if switching == "late":
        found[1, 330:], found[2, 380:] = np.arange(k)[::-1], np.roll(np.arange(k), 1)
    if switching == "often":
        found = np.random.default_rng(0).permuted(found[:, ::20], axis=2).repeat(20, axis=1)
        found[0, :BURN_IN] = np.arange(k)
    return found


def peaks(k, switching, widths=(0.87, 0.6, 0.35, 0.1), baseline=0.9, unit=1.0):
    """Return true and raw vectors, of peaks and a line in shuffled slots, and their log density."""
    rng = np.random.default_rng(k)
    table = np.c_[2.4 + 3 * np.arange(k), 30 - 4 * np.arange(k), widths[:k]]
    means, sds = np.r_[table.ravel(), -0.2, baseline], np.r_[[0.09, 0.04, 0.03] * k, 0.01, 0.06]
    noise = rng.normal(size=(CHAINS, LENGTH, len(means)))
    for step in range(1, LENGTH):
        noise[:, step] = 0.6 * noise[:, step - 1] + 0.8 * noise[:, step]
    truth = unit * (means + sds * noise)
    raw, shuffled = truth.copy(), rng.permutation(len(means))
    slots = (3 * orders(k, switching)[..., None] + np.arange(3)).reshape(CHAINS, LENGTH, -1)
    raw[..., :-2] = np.take_along_axis(truth, slots, axis=2)

    def log_density(vector):
        *own, slope, level = vector[shuffled.argsort()]
        height, centre, width = np.reshape(own, (k, 3)).T
        return -(height * centre * width).sum() - slope * level**2

    return truth[..., shuffled], raw[..., shuffled], log_density


@pytest.mark.parametrize("names", [None, ["mu[1]", "mu[2]", "a[1]", "a[2]", "shared"]])
def test_unlike_slots_are_not_sorted(names):
    raw = np.load(DATA / "flat_vectors.npz")["flat_vector"]
    hook = Hook(4, 50, names=names, derived=lambda vector: {"flat": vector})
    hook.extend(raw)
    np.testing.assert_allclose(hook.mean["flat"], [3.10, -5.12, 1.02, 5.87, -2.34], atol=0.02)
    assert hook.trusted


@pytest.mark.parametrize("has_names", [False, True])
def test_a_width_never_trades_places_with_a_baseline(has_names):
    raw = np.load(DATA / "flat_vectors.npz")["flat_overlap"]
    names = [*(f"{stem}[{j}]" for j in (1, 2) for stem in ("h", "c", "width")), "slope", "level"]
    truth = raw.copy()
    truth[1::2] = raw[1::2][..., [3, 4, 5, 0, 1, 2, 6, 7]]
    hook = Hook(16, names=names if has_names else None)
    for step in range(200):
        if (out := hook.update(raw[:, step], "all")) is not None:
            np.testing.assert_array_equal(out.params, truth[:, step])
    assert out is not None
    assert hook.trusted


@pytest.mark.parametrize("switching", ["never", "between", "once", "late", "often"])
@pytest.mark.parametrize(("k", "unit"), [(2, 1e-6), (3, 1.0), (4, 1e4)])
def test_slots_move_only_with_their_peaks(k, unit, switching):
    truth, raw, _ = peaks(k, switching, unit=unit)
    run = hooked({"θ": raw}, BURN_IN, chunk=70)
    np.testing.assert_array_equal(run.draws["θ"], truth[:, BURN_IN:])
    assert run.hook.trusted


def test_a_pickled_hook_goes_on_draw_by_draw():
    truth, raw, _ = peaks(3, "often")
    hook = Hook(CHAINS, BURN_IN)
    hook.extend(raw[:, :400])
    hook = pickle.loads(pickle.dumps(hook))
    for step, chain in np.ndindex(100, CHAINS):
        out = hook.update(raw[chain, 400 + step], chain)
        np.testing.assert_array_equal(out.params, truth[chain, 400 + step])


@pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")
def test_only_a_density_can_tell_whether_equal_widths_move():
    truth, raw, log_density = peaks(3, "often", widths=(0.5, 0.5, 0.5), baseline=1.5)
    without, informed = Hook(CHAINS, BURN_IN), Hook(CHAINS, BURN_IN, log_density=log_density)
    for hook in without, informed:
        hook.extend(raw)
    assert not without.trusted
    assert informed.trusted
    np.testing.assert_allclose(informed.mean["params"], truth[:, BURN_IN:].mean(axis=(0, 1)))


@pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")
@pytest.mark.parametrize("kinds", [1, 2, 3])
@pytest.mark.parametrize("stay", [1, 60])
def test_components_that_overlap_are_not_taken_for_unlike_slots(kinds, stay):
    rng = np.random.default_rng(1)
    means = np.array([0, 0.25, 5, 9])[:, None] + 20 * np.arange(kinds)
    raw = rng.normal(means, 0.1, (CHAINS, 600, 4, kinds))
    is_swapped = (rng.random((CHAINS, 600 // stay)) < 0.3).repeat(stay, axis=1)
    raw[is_swapped] = raw[is_swapped][:, [1, 0, 2, 3]]
    raw[1::2] = raw[1::2][:, :, [0, 1, 3, 2]]
    hook = Hook(CHAINS, BURN_IN)
    hook.extend(raw.reshape(CHAINS, 600, -1))
    assert not hook.trusted


def test_wide_slots_that_lie_close_are_not_excused_and_names_mend_them():
    rng = np.random.default_rng(1)
    means, sds = [3.1, 1.6, 0.5, 7.3, 7.35], [0.005, 0.02, 0.05, 0.1, 0.13]
    truth = rng.normal(means, sds, (CHAINS, LENGTH, 5))
    raw = np.dstack([np.take_along_axis(truth, orders(3, "often"), axis=2), truth[..., 3:]])
    with pytest.warns(RelabelWarning, match="with names="), Hook(CHAINS, BURN_IN) as hook:
        hook.extend(raw)
    assert not hook.trusted
    with Hook(CHAINS, BURN_IN, names=["at[1]", "at[2]", "at[3]", "left", "right"]) as hook:
        hook.extend(raw)
    assert hook.trusted
    np.testing.assert_allclose(hook.mean["left"], truth[:, BURN_IN:, 3].mean())
