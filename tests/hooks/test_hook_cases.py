"""Inputs that a bare relabeller or a pilot once got wrong, through a `Hook`; and random models."""

import pickle

import numpy as np
import pytest

from online_relabel import ECR, Hook
from online_relabel.aligning import ShownLabels
from online_relabel.hooks import course
from online_relabel.symmetry import LabelSet
from tests.oracles import DATA
from tests.through_hook import BURN_IN, FAULTS, grade, hooked, late_model, outcome

CHAINS, LENGTH = 2, 400


def around(centre, sd=0.05, chains=CHAINS, seed=0):
    rng = np.random.default_rng([seed, *np.abs(100 * np.ravel(centre)).astype(int)])
    return rng.normal(centre, sd, (chains, LENGTH, *np.shape(centre)))


def taken(array, orders, *axes):
    for axis in axes:
        shape = [*orders.shape[:2], *(-1 if a == axis else 1 for a in range(array.ndim - 2))]
        array = np.take_along_axis(array, orders.reshape(shape), axis + 2)
    return array


def labels(k, onset, is_often=False, chains=CHAINS):
    """Return orders in which the last chain switches from some draw on."""
    orders = np.tile(np.arange(k), (chains, LENGTH, 1))
    rng = np.random.default_rng(k)
    later = orders[-1, onset:]
    later[:] = rng.permuted(later, axis=1) if is_often else np.roll(np.arange(k), 1)
    return orders


def assert_right(truth, raw, is_trusted=True, **options):
    result = hooked(raw, chunk=100, **options)
    for name, expected in truth.items():
        np.testing.assert_allclose(result.draws[name], expected[:, BURN_IN:], atol=1e-12)
    assert result.hook.stale == []
    assert result.hook.trusted or not is_trusted
    return result


def lone_weight(orders):
    sizes, share = around([2, 1]), around(0.33, 0.02)
    return {"D": taken(sizes, orders, 0), "θ": np.where(orders[..., 0], 1 - share, share)}


def gate(orders):
    return {"mu": taken(around([3, -2]), orders, 0), "alpha": around([0.5, 2])}


def logits(orders):
    own = taken(around([0, 1, -0.5]), orders, 0)
    return {"mu": taken(around([3, 0, -2]), orders, 0), "g": own[..., 1:] - own[..., :1]}


def scalars(orders):
    rates, share = taken(around([0.25, 0.85], 0.02), orders, 0), around(0.586, 0.02)
    weight = np.where(orders[..., 0], 1 - share, share)
    return {"phi": around(0.78, 0.02), "pi": weight, "pp1": rates[..., 0], "pp2": rates[..., 1]}


def free_logits(orders):
    offset = around(0, 3)[..., None]
    own = taken(around(np.log([0.5, 0.3, 0.2])), orders, 0)
    return {"mu": taken(around([-3, 1, 5]), orders, 0), "logit": own + offset}


def change_points(orders):
    points = around([28, 71], 1.5).round().astype(int)
    return {"tau": taken(points, orders, 0), "lam": around([5.5, 9, 4], 0.3)}


def rate_matrix(orders):
    rates = around([[-0.65, 0.45, 0.2], [0.1, -0.11, 0.01], [0.06, 0.3, -0.36]], 0.01)
    return {"rate": taken(around([26, 1, 8]), orders, 0), "Q": taken(rates, orders, 0, 1)}


def shared_beside_a_weight(orders):
    return lone_weight(orders) | {"beta": around([1, 4])}


MODELS = {lone_weight: 2, gate: 2, logits: 3, scalars: 2, free_logits: 3, change_points: 2}
MODELS |= {rate_matrix: 3, shared_beside_a_weight: 2}


@pytest.mark.parametrize(
    "onset", [LENGTH, *(pytest.param(each, marks=pytest.mark.slow) for each in (0, BURN_IN, 250))]
)
@pytest.mark.parametrize("model", MODELS)
def test_nothing_moves_without_cause_and_all_that_must_does(model, onset):
    k = MODELS[model]
    result = assert_right(model(labels(k, LENGTH)), model(labels(k, onset)))
    assert result.warned == []


def test_two_tests_keep_their_places():
    raw = {
        "se": around([0.9, 0.7], 0.02),
        "sp": around([0.97, 0.94], 0.01),
        "prev": around([0.2, 0.5]),
    }
    assert_right(raw, raw)


@pytest.mark.slow
@pytest.mark.parametrize("axes", [None, {"A": (0, 1)}])
def test_states_that_differ_only_off_the_diagonal(axes):
    matrix = around([[0.5, 0.4, 0.1], [0.1, 0.5, 0.4], [0.35, 0.15, 0.5]], 0.01)
    truth, orders = {"mu": around([0, 0, 5], 0.1), "A": matrix}, labels(3, 0, is_often=True)
    raw = {"mu": taken(truth["mu"], orders, 0), "A": taken(matrix, orders, 0, 1)}
    assert_right(truth, raw, is_trusted=False, axes=axes)


@pytest.mark.slow
def test_a_matrix_of_noise_has_no_say():
    truth, orders = {"mu": around(10 * np.arange(8), 1)}, labels(8, 0, is_often=True)
    raw = {"mu": taken(truth["mu"], orders, 0), "A": around(np.zeros((8, 8)), 1)}
    assert_right(truth, raw, axes={"A": (0, 1)})


@pytest.mark.slow
@pytest.mark.parametrize("chains", [9, 11, 13])
def test_a_slow_scalar_is_no_false_alarm(chains):
    slow = around(0, 1, chains)
    for step in range(1, LENGTH):
        slow[:, step] = 0.9 * slow[:, step - 1] + 0.44 * slow[:, step]
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(3), (chains, 1, 1)), axis=2)
    orders[0] = np.arange(3)
    truth = {"mu": around([0, 4, 8], 0.1, chains), "h": slow}
    raw = truth | {"mu": taken(truth["mu"], orders.repeat(LENGTH, axis=1), 0)}
    assert assert_right(truth, raw, is_trusted=False).warned == []


@pytest.mark.slow
def test_a_wild_start_does_not_become_the_reference():
    rng, orders = np.random.default_rng(0), labels(3, 0, is_often=True)
    z = np.where(rng.random((CHAINS, LENGTH, 60)) < 0.05, 0, np.arange(60) % 3)
    z[:, :5] = rng.integers(3, size=(CHAINS, 5, 60))
    truth = {"mu": around([4, 0, 8], 0.1)}
    raw, raw_z = {"mu": taken(truth["mu"], orders, 0)}, np.take_along_axis(orders.argsort(), z, 2)
    assert assert_right(truth, raw, z=raw_z, relabeller=ECR()).warned == []


def test_a_stuck_chain_alone_is_named_with_its_gap_and_can_be_dropped():
    raw = {"peaks": around([[5, 3], [2, 7]], chains=6), "lp__": around(-50, 1, 6)}
    raw["peaks"][1] = raw["peaks"][1, :, ::-1]
    raw["peaks"][4, :, 1] += [2.5, -3]
    raw["lp__"][4] -= 70
    raw["stepsize__"] = np.arange(6.0)[:, None].repeat(LENGTH, axis=1)
    hook = hooked(raw, chunk=LENGTH).hook
    assert (hook.odd_chains, hook.stale, len(hook.warnings)) == ([4], [], 1)
    assert "chain 4 (70" in hook.warnings[0] or "chain 4 (69.9" in hook.warnings[0]
    assert hook.without(hook.odd_chains).trusted


@pytest.mark.slow
def test_a_class_that_empties_for_a_while_is_no_false_alarm():
    raw = dict(np.load(DATA / "emptied_class.npz"))
    result = hooked(raw, 50, z=raw.pop("z"))
    assert (result.hook.stale, result.warned) == ([], [])
    means = result.draws["pjk"].mean(axis=1)
    assert (np.ptp(means, axis=0) < result.draws["pjk"].std(axis=(0, 1))).all()


def test_the_advice_on_a_stale_variable_leads_to_the_right_estimate():
    truth, raw = (gate(labels(2, onset)) for onset in (LENGTH, 250))
    stale = hooked(raw | {"gap": raw["mu"][..., 0] - 2 * raw["mu"][..., 1]}, chunk=100).hook
    assert (stale.stale, stale.trusted, stale.after(10).trusted) == (["gap"], False, False)

    hook = hooked(raw, derived=lambda x: {"gap": x["mu"][0] - 2 * x["mu"][1]}, keep=50).hook
    assert hook.trusted
    assert hook.mean["gap"] == pytest.approx((truth["mu"][:, BURN_IN:] @ [1, -2]).mean())
    assert hook.draws["mu"].shape[1] <= 50
    assert hook.after(100).counts.tolist() == [200] * CHAINS


def test_sorting_without_evidence_is_not_trusted_until_the_weight_is_named():
    raw = lone_weight(labels(2, LENGTH))
    result = hooked(raw, chunk=LENGTH, order="location")
    assert not result.hook.trusted
    assert "complement=" in " ".join(result.warned)
    hook = hooked(raw, chunk=LENGTH, order="location", complement="θ").hook
    assert hook.trusted
    assert hook.mean["θ"] == pytest.approx(1 - raw["θ"][:, BURN_IN:].mean())


@pytest.mark.slow
def test_a_role_too_slight_for_the_burn_in_is_waited_for():
    rng, length = np.random.default_rng(0), 3000
    orders = np.tile([[[0, 1, 2]], [[1, 2, 0]]], (1, length, 1))
    truth = {"x": rng.normal([0, 5, 9], 0.1, (2, length, 3))}
    truth["y"] = rng.normal([0, 0.35, 0.7], 1, (2, length, 3))
    raw = {name: taken(x, orders, 0) for name, x in truth.items()}
    for options in {"burn_in": 50}, {"burn_in": 50, "axes": {"y": (0,)}}:
        result = hooked(raw, chunk=length, **options)
        np.testing.assert_array_equal(result.draws["y"], truth["y"][:, 50:])
        assert result.hook.trusted


@pytest.mark.slow
def test_allocations_alone_may_open_a_cluster():
    rng, orders = np.random.default_rng(0), labels(3, 200)
    z = np.where(rng.random((CHAINS, LENGTH, 60)) < 0.05, 0, np.arange(60) % 3)
    raw = np.take_along_axis(orders.argsort(), z, 2)
    z[0, 300:310, 0] = raw[0, 300:310, 0] = 3
    assert_right({"c": z}, {"c": raw})


@pytest.mark.slow
def test_it_stops_learning_and_growing_once_the_roles_are_known(monkeypatch):
    lessons, learn = [], course.learn
    monkeypatch.setattr(course, "learn", lambda *given: lessons.append(0) or learn(*given))
    raw, sizes = rate_matrix(labels(3, 0, is_often=True)), []
    hook = Hook(CHAINS, 200, keep=0)
    for _ in range(200):
        hook.extend(raw)
        sizes.append(len(pickle.dumps(hook)) - len(pickle.dumps(hook.totals)))
    assert len(lessons) <= 2
    assert sizes[-1] < 1.05 * sizes[20]


def test_shown_labels_are_the_products_of_those_seen_often():
    sets, plain = [LabelSet(4, flips=True)], [0, 1, 2, 3]
    rows = np.repeat([plain, [1, 0, 3, 2], [~0, ~1, 2, 3], [0, 2, 1, 3]], [30, 30, 30, 5], axis=0)
    shown = ShownLabels(rows, rows[0], sets)
    asked = [plain, [~1, ~0, 3, 2], [1, 0, 2, 3], [~0, 1, 2, 3], [0, 2, 1, 3], [0, 1, ~2, ~3]]
    assert shown.has_each(np.array(asked)).tolist() == [True, True, False, False, False, False]


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 40), marks=pytest.mark.slow)], ids=str
)
def test_random_models_are_right_or_not_trusted(seeds):
    for seed in seeds:
        result = outcome(seed, is_renamed=seed % 2, chunk=125 if seed % 4 < 2 else None)
        assert grade(result) not in FAULTS, seed


@pytest.mark.slow
def test_with_a_density_one_chain_of_any_random_mixture_is_right():
    for seed in (each for each in range(40) if late_model(each).family == "mixture"):
        result = outcome(seed, chunk=125, has_density=True)
        assert not result.wrong, seed
        assert grade(result) not in FAULTS, seed


@pytest.mark.parametrize("first_label", [0, 1])
@pytest.mark.parametrize("is_named", [False, True])
def test_allocations_that_only_a_late_switch_reveals_have_probabilities(first_label, is_named):
    rng, orders = np.random.default_rng(0), labels(3, 250, chains=1)
    z = np.where(rng.random((1, LENGTH, 60)) < 0.1, 0, np.arange(60) % 3)
    raw = {
        "icpt": taken(around([-3, 0, 4], chains=1), orders, 0),
        "member": np.take_along_axis(orders.argsort(), z, 2) + first_label,
    }
    with Hook(burn_in=BURN_IN, z="member" if is_named else None) as hook:
        hook.extend(raw)
    assert hook.trusted
    np.testing.assert_allclose(hook.probabilities, np.eye(3)[z[0, BURN_IN:]].mean(axis=0))
    assert list(hook.to_pandas().index) == ["icpt[0]", "icpt[1]", "icpt[2]"]
    assert hook.clarity.switched != 0


def test_a_hook_can_be_read_after_its_number_of_components_has_changed():
    """A scalar of 0s and 1s that is called z passes for the allocation among two, at first."""
    result = outcome(100_015, is_renamed=True)
    assert grade(result) == "unmendable, and not trusted"
    merged = result.hook.after(0)
    merged.merge(result.hook.after(0))
    assert not merged.trusted


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        pytest.param(100_291, {}, id="scores near zero flip with their factor"),
        pytest.param(110_846, {}, id="a slope near zero takes the sign that is left"),
        pytest.param(110_810, {}, id="covariances near zero take their factors' signs"),
        pytest.param(110_248, {"has_density": True}, id="a density tells swaps from flips"),
        pytest.param(100_334, {}, id="numbered rows of transitions trade places"),
        pytest.param(101_540, {}, id="loadings that labels mend do not rotate"),
        pytest.param(100_092, {"is_renamed": True}, id="nor do logits"),
        pytest.param(101_158, {}, id="even weights move under any name"),
        pytest.param(101_516, {"has_density": True}, id="log odds that are always positive"),
    ],
)
def test_hard_random_models_are_right_in_every_draw(seed, options):
    result = outcome(seed, chunk=125, **options)
    assert result.inexact == []
    assert grade(result) in ("right and trusted", "right, in chains that have not converged")
