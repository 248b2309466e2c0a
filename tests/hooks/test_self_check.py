"""The bare hook checks itself."""

import pickle
import tracemalloc

import numba
import numpy as np
import pytest

import samplers
from online_relabel import ECR, Draw, Hook, Identity, InputError, Monitor, Robust, YaoLi, align
from tests import known_labels
from tests.hooked import bare_faults, fed, recorded

SHAPE = (2, 300)
ORDERS = {
    "within": lambda rng, k: rng.permuted(np.tile(np.arange(k), (*SHAPE, 1)), axis=2),
    "between": lambda rng, k: np.tile([[np.arange(k)], [np.roll(range(k), 1)]], (1, SHAPE[1], 1)),
    "constant": lambda rng, k: np.tile(np.roll(range(k), 1), (*SHAPE, 1)),
}


def sampled(switching, centres, axes):
    """Return draws about some centres, as a sampler with switching labels would give them."""
    rng = np.random.default_rng(0)
    orders, draws = ORDERS[switching](rng, len(centres["mu"])), {}
    for name, centre in centres.items():
        draws[name] = rng.normal(centre, 0.05, (*SHAPE, *np.shape(centre)))
        for at in np.ndindex(SHAPE):
            for axis in axes.get(name, (0,)):
                draws[name][at] = draws[name][at].take(orders[at], axis)
    return draws, orders


@pytest.mark.parametrize(
    "seeds",
    [range(20), *(pytest.param(range(s, s + 120), marks=pytest.mark.slow) for s in (20, 140))],
    ids=str,
)
def test_random_models_are_right_or_warned_of_and_no_correct_use_warns(seeds):
    for seed in seeds:
        assert bare_faults(seed) == [], seed


def test_a_block_matrix_whose_rows_alone_move_is_named_and_the_advice_mends_it(draws):
    raw = draws("sbm_rows_only")
    result = fed(Robust(), raw)
    assert len(result.warned) == 1
    assert "axes={'B': (0, 1)}" in result.warned[0]
    assert not result.trusted
    assert result.warned[0] in result.monitor.warnings
    assert "'B'" in result.monitor.verdict.reason
    mended = fed(Robust(axes={"B": (0, 1)}), raw)
    assert mended.warned == []
    np.testing.assert_allclose(mended.monitor.mean["B"], [[0.53, 0.09], [0.09, 0.53]], atol=0.02)


def test_two_alike_blocks_are_told_apart_by_their_allocations(draws):
    raw = draws("sbm_two_blocks")
    truth, z = raw.pop("truth"), raw.pop("z")
    result = fed(Robust(axes={"B": (0, 1)}), raw, z)
    agreement = (result.z == truth).mean(axis=2)
    assert (agreement > 0.9).all() or (agreement < 0.1).all()
    assert (result.trusted, result.warned) == (True, [])


@pytest.mark.parametrize("in_turns", [True, False])
@pytest.mark.parametrize("switching", ["within", "between"])
@pytest.mark.parametrize("true", [(), (1,), (0, 1)], ids=str)
def test_the_warning_names_the_axes_that_mend_a_variable(switching, true, in_turns):
    centres = {"mu": [0, 4, 8], "x": np.random.default_rng(1).normal(0, 0.4, (3, 3))}
    raw, _ = sampled(switching, centres, {"x": true})
    result = fed(Robust(on="mu"), raw, in_turns=in_turns)
    assert len(result.warned) == 1
    assert f"axes={{'x': {true}}}" in result.warned[0]
    assert not result.trusted
    mended = fed(Robust(axes={"x": true}), raw, in_turns=in_turns)
    assert (mended.trusted, mended.warned) == (True, [])
    np.testing.assert_allclose(mended.monitor.mean["x"], centres["x"], atol=0.01)  # 5 errors


@pytest.mark.parametrize("switching", ORDERS)
@pytest.mark.parametrize("means", [[[0, 5], [5, 0]], [[-2, -2], [3, 4]]], ids=str)
def test_means_with_as_many_dimensions_as_components_are_not_warned_of(switching, means):
    raw, _ = sampled(switching, {"mu": means, "sigma": 0.5}, {"sigma": ()})
    result = fed(Robust(), raw)
    assert (result.trusted, result.warned, result.monitor.warnings) == (True, [], [])
    assert ("reordered in the same way" in result.monitor.summary()) == (switching == "constant")


@pytest.mark.parametrize("switching", ORDERS)
@pytest.mark.parametrize("kind", ["weight", "siblings", "difference", "allocations"])
def test_what_no_axes_can_express_is_named_and_a_hook_or_a_pilot_mends_it(switching, kind):
    raw, orders = sampled(switching, {"mu": [0, 4], "own": [0.3, 0.7]}, {})
    own, home = raw.pop("own"), np.arange(20) % 2
    extra = {
        "weight": {"p": own[..., 0]},
        "siblings": {"sigma1": own[..., 0], "sigma2": own[..., 1]},
        "difference": {"gap": raw["mu"][..., 1] - raw["mu"][..., 0]},
        "allocations": {"z": orders.argsort()[..., home]},
    }[kind]
    result = fed(Robust(axes={"z": ()} if "z" in extra else None), raw | extra)
    assert len(result.warned) == 1
    assert all(repr(name) in result.warned[0] for name in extra)
    assert not result.trusted
    if kind in ("weight", "siblings"):
        assert "Hook(" in result.warned[0]
        pilot = align({name: x[:, :100] for name, x in (raw | extra).items()})
        mended = fed(pilot.relabeller(), raw | extra)
        assert (mended.trusted, mended.warned) == (True, [])
        with Hook(chains=2, burn_in=100) as hook:
            hook.extend(raw | extra)
        assert (hook.trusted, hook.stale) == (True, [])


def test_a_vector_that_is_fixed_by_position_and_outvotes_the_rest_is_found_out():
    centres = {"mu": [0, 1, 2], "doses": np.arange(30).reshape(3, 10)}
    raw, _ = sampled("within", centres, {"doses": ()})
    assert "on='mu'" in fed(Robust(), raw).warned[0]
    assert "axes={'doses': ()}" in fed(Robust(on="mu"), raw).warned[0]
    assert fed(Robust(axes={"doses": ()}), raw).trusted


@pytest.mark.parametrize("switching", ORDERS)
def test_coefficients_with_the_components_last_are_named_with_that_axis(switching):
    beta = [[5, -3, 1], [-4, 2, 8], [0, 6, -7]]
    raw, _ = sampled(switching, {"beta": beta, "mu": [0, 0.5, 1]}, {"beta": (1,)})
    assert "axes={'beta': (1,)}" in "".join(fed(Robust(), raw).warned)
    assert fed(Robust(axes={"beta": (1,)}), raw).warned == []


def test_unequal_first_axes_get_the_advice_that_the_shapes_suggest():
    with pytest.raises(InputError, match=r"axes=\{'beta': \(1,\)\}"):
        Robust().update({"beta": np.ones((3, 2)), "w": [0.3, 0.7]})


def test_flipping_signs_are_named(draws):
    result = fed(Robust(on="psi"), {n: x for n, x in draws("sign_as_swap").items() if n != "truth"})
    assert "'lambda'" in "".join(result.warned)
    assert not result.trusted


def test_a_transition_matrix_is_named_beside_empty_states():
    rng = np.random.default_rng(0)
    params, _ = known_labels.shuffled(known_labels.empty_states(rng), rng)
    result = fed(Robust(), {name: x[None, :600] for name, x in params.items()})
    assert "axes={'A': (0, 1)}" in "".join(result.warned)


@pytest.mark.parametrize("permute", [False, True])
@pytest.mark.parametrize("model", ["galaxy", "acidity"])
def test_real_chains_with_overlapping_and_empty_components_are_not_warned_of(
    request, model, permute
):
    model = request.getfixturevalue(model)
    options = {"draws": 900, "permute": permute, "moves": "gibbs"}
    chains = [[*samplers.stream(model, Identity(), seed=seed, **options)] for seed in range(2)]
    raw = {name: np.array([[draw[name] for draw in c] for c in chains]) for name in chains[0][0]}
    z = np.array([[draw.z for draw in chain] for chain in chains])
    for relabeller, given in (Robust(), None), (Robust(), z), (ECR(seed=1), z):
        assert fed(relabeller, raw, given).warned == []
    assert fed(YaoLi(model=model), raw).warned == []


def test_it_warns_without_a_monitor_of_a_chain_that_is_run_after_another():
    raw, _ = sampled("between", {"mu": [0, 4, 8], "x": [1, 2, 3]}, {"x": ()})
    relabeller = Robust(on="mu")
    with recorded() as warned:
        for at in np.ndindex(SHAPE):
            relabeller.update({name: x[at] for name, x in raw.items()})
    assert len(warned) == 1
    assert relabeller.check() == warned


def test_a_short_run_is_not_trusted_though_it_is_too_early_to_warn():
    raw, _ = sampled("within", {"mu": [0, 4, 8], "x": [1, 2, 3]}, {"x": ()})
    result = fed(Robust(on="mu"), {name: x[:, :30] for name, x in raw.items()})
    assert (result.trusted, result.warned) == (False, [])
    assert "axes={'x': ()}" in result.monitor.warnings[0]


def test_a_suspicion_goes_once_the_labels_have_varied():
    raw, _ = sampled("between", {"mu": [4, 8, 0], "beta": np.arange(9).reshape(3, 3)}, {})
    result = fed(Robust(), raw, in_turns=False)
    assert "axes={'beta': (0,)} confirms" in result.warned[0]
    assert result.trusted


def test_variables_that_do_not_decide_may_be_empty_constant_or_not_finite():
    raw, _ = sampled("within", {"mu": [0, 4, 8]}, {})
    odd = {"none": np.empty((3, 0)), "gaps": [np.nan, np.inf, np.nan], "far": 1e300, 7: np.ones(3)}
    relabeller = Robust(on="mu")
    for mu in raw["mu"][0]:
        relabeller.update({"mu": mu} | odd)
    assert relabeller.check() == []


def test_a_warning_points_at_the_users_line():
    with pytest.warns(UserWarning, match="label") as caught:
        Robust().update({"z": np.arange(12) % 3})
    assert caught[0].filename == __file__


def test_doubts_survive_pickling_and_merging_and_a_draw_stays_small():
    raw, _ = sampled("within", {"mu": [0, 4, 8], "x": [1, 2, 3]}, {"x": ()})
    relabeller, monitor = Robust(on="mu"), Monitor()
    with recorded() as warned:
        for t in range(270):
            monitor.update(out := relabeller.update({name: x[0, t] for name, x in raw.items()}))
            relabeller = pickle.loads(pickle.dumps(relabeller)) if t == 240 else relabeller
        copy = pickle.loads(pickle.dumps(monitor))
    assert warned
    assert not copy.trusted
    assert not Monitor().merge(copy).trusted
    assert len(pickle.dumps(out)) < 4000


def test_its_memory_is_flat():
    raw, _ = sampled("within", {"mu": [0, 4, 8]}, {})
    relabeller, held = Robust(), []
    tracemalloc.start()
    for _ in range(3):
        for t in range(4000):
            relabeller.update({"mu": raw["mu"][0, t % 300]})
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 20_000


@pytest.mark.slow
def test_a_compiled_loop_is_checked_from_python():
    raw, _ = sampled("within", {"mu": [0, 4, 8], "x": np.arange(9).reshape(3, 3)}, {"x": (0, 1)})
    rows = np.hstack([raw["mu"][0], raw["x"][0].reshape(-1, 9)])

    @numba.njit
    def loop(step, state, rows):
        for row in rows:
            step(state, row)

    relabeller = Robust(on="mu")
    loop(*relabeller.compiled(Draw({name: x[0, 0] for name, x in raw.items()})), rows)
    with pytest.warns(UserWarning, match=r"axes=\{'x': \(0, 1\)\}"):
        assert len(relabeller.check()) == 1
    assert len(relabeller.check()) == 1  # and no second warning


def test_a_shared_vector_of_length_k_is_not_reordered_in_silence():
    rng, truth = np.random.default_rng(0), [1, -0.5, 0.2]
    draws = {
        "mu": rng.normal([5, -4, 0], 0.1, (*SHAPE, 3)),
        "beta": rng.normal(truth, 0.03, (*SHAPE, 3)),
    }

    def monitored(draws, **options):
        relabeller, monitor = Robust(**options), Monitor(chains=2)
        for step, chain in np.ndindex(SHAPE[::-1]):
            monitor.update(relabeller.update({n: x[chain, step] for n, x in draws.items()}), chain)
        return monitor

    with pytest.warns(UserWarning, match=r"start again with axes={'beta': \(\)}"):
        assert not monitored(draws).trusted
    with pytest.warns(UserWarning, match=r"share them, say axes={'beta': \(\)}"):
        align(draws, order="location")
    for axes, expected in [((), truth), ((0,), [-0.5, 0.2, 1])]:
        for result in (
            monitored(draws, axes={"beta": axes}),
            align(draws, order="location", axes={"beta": axes}),
        ):
            assert result.trusted
            np.testing.assert_allclose(result.mean["beta"], expected, atol=0.01)
    other = monitored({"mu": draws["mu"], "kappa": draws["beta"][..., 0]})
    assert "whether that is right for 'kappa'" in " ".join(other.summary().split())


def test_the_verdict_leaves_out_what_was_sorted_unchecked_and_a_hook_leaves_it_alone():
    rng = np.random.default_rng(0)
    raw = {
        "mu": rng.normal([9, 0, 5], 0.1, (*SHAPE, 3)),
        "w": rng.dirichlet([50, 30, 20], SHAPE),
        "foo": rng.normal(2, 0.05, SHAPE),
    }
    summary = " ".join(fed(Robust(), raw).monitor.summary().split())
    assert "may be wrong: foo." in summary.partition("Verdict:")[2]
    with Hook(chains=2) as hook:
        hook.extend(raw)
    np.testing.assert_allclose(hook.mean["foo"], raw["foo"].mean(axis=(0, 1)))
