"""A bare relabeller is right or warns, whatever the names, and raises no false alarm."""

import numpy as np
import pytest

from online_relabel import ECR, CronWest, Draw, Hook, InputError, Robust, VaryingK, YaoLi, align
from tests import known_labels
from tests.hooked import fed, recorded
from tests.oracles import DATA

SHAPE = (2, 120)


def about(centres, sd=0.02, shape=SHAPE):
    """Return draws that never switch. Those of a variable that sums to one do so too."""
    rng, draws = np.random.default_rng(0), {}
    for name, centre in centres.items():
        draws[name] = rng.normal(centre, sd, (*shape, *np.shape(centre)))
        if np.ndim(centre) == 1 and np.isclose(np.sum(centre), 1):
            draws[name] /= draws[name].sum(axis=-1, keepdims=True)
    return draws


def hooked(draws, **options):
    """Return the hook that the warnings advise, after it has had these draws one by one."""
    chains, length = next(iter(draws.values())).shape[:2]
    with Hook(chains=chains, burn_in=100, **options) as hook:
        for t, chain in np.ndindex(length, chains):
            hook.update({name: x[chain, t] for name, x in draws.items()}, chain=chain)
    return hook


# The centres, the axes that the error on unequal lengths asks for, and what sorting may spoil.
SPOILT = {
    "lone weight": ({"D": [2, 1], "θ": 0.33}, None, "θ"),
    "log odds": ({"D": [2, 1], "q": -0.8}, None, "q"),
    "positive log odds": ({"D": [2, 1], "q": 1.3}, None, "q"),
    "positive, beside weights": (
        {"f": [0.2, 0.3, 0.5], "mu": [3, -2, 0], "v": [3, 2, 1]},
        None,
        "v",
    ),
    "logits beside weights": (
        {"f": [0.2, 0.3, 0.5], "u": [3, -2, 0], "g": [2, -3]},
        {"g": ()},
        "g",
    ),
    "gate": ({"mu": [3, -2], "alpha": [0.5, 2]}, None, "alpha"),
    "gate named like weights": ({"mu": [3, -2], "w": [0.6, 2]}, None, "w"),
    "gate, no usual name": ({"u": [3, -2, 0], "v": [0.5, 2, 1]}, None, "v"),
    "beside weights": ({"f": [0.2, 0.3, 0.5], "u": [3, -2, 0], "v": [-1, 2, 1]}, None, "v"),
    "logits": ({"mu": [3, 0, -2], "g": [0.7, -0.4]}, {"g": ()}, "g"),
    "logits' slopes": ({"u": [3, 0, -2, 7], "g": np.arange(6).reshape(2, 3)}, {"g": ()}, "g"),
    "two tests": ({"se": [0.9, 0.7], "sp": [0.9, 0.8], "prev": [0.17, 0.54]}, None, "se"),
    "rows": ({"u": [3, 0], "r1": [0.9, 0.1], "r2": [0.3, 0.7]}, None, "r1"),
    "numbered": ({"u": [3, 0, -2], "ω1": 1, "ω2": 2, "ω3": 3}, None, "ω1"),
}


@pytest.mark.parametrize("case", SPOILT)
def test_what_sorting_may_have_spoilt_is_named_and_not_trusted(case):
    centres, axes, name = SPOILT[case]
    result = fed(Robust(axes=axes), about(centres))
    (warning,) = result.warned
    assert repr(name) in warning
    assert "Hook(" in warning
    assert not result.trusted
    hook = hooked(about(centres, shape=(2, 400)))
    assert hook.trusted
    for each, centre in centres.items():
        np.testing.assert_allclose(hook.mean[each], centre, atol=0.01)


@pytest.mark.parametrize(("axes", "expected"), [((), [0.5, 2]), ((0,), [2, 0.5])])
def test_axes_settle_whether_a_vector_is_shared(axes, expected):
    draws = about({"mu": [3, -2], "alpha": [0.5, 2]})
    assert f"axes={{'alpha': {axes}}}" in fed(Robust(), draws).warned[0]
    result = fed(Robust(axes={"alpha": axes}), draws)
    assert (result.trusted, result.warned) == (True, [])
    np.testing.assert_allclose(result.monitor.mean["alpha"], expected, atol=0.01)


@pytest.mark.parametrize(
    ("formula", "is_spoilt"),
    [
        (lambda w, mu: w[..., 0] * mu[..., 0] ** 2, True),
        (lambda w, mu: np.tanh((mu[..., 0] - mu[..., 2]) / 3), True),
        (lambda w, mu: mu.sum(axis=-1), False),
    ],
)
def test_a_formula_that_sorting_breaks_is_named_even_if_it_is_curved(formula, is_spoilt):
    draws = about({"w": [0.2, 0.3, 0.5]}, 0.03) | about({"noise": [0], "mu": [3, -2, 1]}, 0.3)
    draws = {"w": draws["w"], "mu": draws["mu"], "x": formula(draws["w"], draws["mu"])}
    result = fed(Robust(), draws)
    assert ["'x' was computed" in each for each in result.warned] == ([True] if is_spoilt else [])
    assert result.trusted != is_spoilt


def test_a_few_switches_do_not_lift_the_doubt():
    draws = about({"D": [2, 1], "θ": 0.33})
    draws["D"][0, 80], draws["θ"][0, 80] = [1, 2], 0.67
    assert "'θ'" in "".join(fed(Robust(), draws).warned)


def test_allocations_that_were_declared_shared_are_named_under_any_name():
    draws = about({"u": [3, 0, -2]}) | {"c": np.tile(np.arange(20) % 3, (*SHAPE, 1))}
    draws["c"][..., 0] = np.random.default_rng(0).integers(3, size=SHAPE)
    assert "z=c" in "".join(fed(Robust(axes={"c": ()}), draws).warned)


@pytest.mark.parametrize(
    "centres",
    [
        {"anything": [9, 1, 5]},
        {"a": [0.2, 0.3, 0.5], "b": [4, -3, 1], "sigma2": [1, 2, 0.5]},
        {"a": [0.7, 0.3], "b": [4, 1], "var": [0.3, 0.6], "d": 0.2},
        {"w": [0.2, 0.3, 0.5], "mu": [4, -3, 1], "sd": [1, 2, 0.5], "ν": 4},
        {"m": [4, -3], "sigma": [1, 2]},
        {"mu": [4, -3], "sigma": 0.3, "s": 12.5, "loglik": -300},
        {"mu": [4, -3], "offset": 0, "same": [1, 1]},
        {"D": [1, 2], "θ": 0.33, "alpha": [2, 0.5]},  # nothing is reordered
    ],
    ids=str,
)
def test_ordinary_draws_that_never_switch_are_trusted(centres):
    result = fed(Robust(), about(centres, shape=(2, 600)))
    assert (result.trusted, result.warned) == (True, [])


def slow_chains(rng, chains, k, length):
    """Chains that keep their own labels, with a slow scalar that owes nothing to them."""
    slow = rng.normal(size=(chains, length))
    for t in range(1, length):
        slow[:, t] = 0.9 * slow[:, t - 1] + 0.19**0.5 * slow[:, t]
    orders = np.array([rng.permutation(k) for _ in range(chains)])
    return {"mu": rng.normal(5 * orders[:, None], 0.2, (chains, length, k)), "x": slow}, orders


@pytest.mark.parametrize("chains", [9, 11, 13, 37])
@pytest.mark.parametrize("k", [2, 3])
def test_any_number_of_slow_chains_may_take_turns(chains, k):
    for seed in range(3):
        draws, orders = slow_chains(np.random.default_rng(seed), chains, k, 820 // chains)
        assert fed(Robust(), draws).warned == []
    draws["x"] += 10 * orders[:, :1]
    assert "'x'" in "".join(fed(Robust(), draws).warned)


def test_slow_chains_may_come_in_no_fixed_order():
    for seed in range(5):
        rng, relabeller = np.random.default_rng(seed), Robust()
        draws, _ = slow_chains(rng, 9, 3, 100)
        with recorded() as warned:
            for t in range(100):
                for chain in rng.permutation(9):
                    relabeller.update({name: x[chain, t] for name, x in draws.items()})
        assert warned == []


def test_a_chain_in_another_mode_is_not_blamed_on_the_relabelling():
    draws = about({"peaks": [[4.9, 3, 0.5], [2, 7, 0.86]]}, 0.05, (16, 60))
    draws["peaks"][5, :, 1] += [-1.9, 2.1, 1]
    result = fed(Robust(), draws)
    assert (result.trusted, result.warned) == (False, [])
    assert result.monitor.verdict.reason == "1 chain sits in another mode"


def test_a_class_that_empties_for_a_few_draws_raises_no_alarm():
    draws = dict(np.load(DATA / "emptied_class.npz"))
    z = draws.pop("z")
    assert fed(Robust(), draws, z).warned == []


def classified(rng, first_means, count=220):
    """Return shuffled draws of three distinct clusters after a given first, and their labels."""
    x, draws = rng.normal(6 * (np.arange(150) % 3)), []
    truth = rng.permuted(np.tile(np.arange(3), (count, 1)), axis=1)
    for t, order in enumerate(truth):
        mu = rng.normal(6.0 * order, 0.15) if t else np.array(first_means, float)
        logs = -((x[:, None] - mu) ** 2) / 2
        draws.append(
            Draw({"mu": mu}, (logs + rng.gumbel(size=logs.shape)).argmax(1), log_probs=logs)
        )
    return draws, truth


def share_wrong(permutations, truth):
    return known_labels.share_wrong(known_labels.Posterior({}, 3, 1), truth, np.array(permutations))


@pytest.mark.parametrize("method", [YaoLi, ECR, CronWest])
@pytest.mark.parametrize("first", [[0, 6, 12], [1.5, 4, 15], [6, 40, 50], [-20, 4, 14]], ids=str)
def test_a_first_draw_is_named_if_and_only_if_it_has_misled(method, first):
    draws, truth = classified(np.random.default_rng(0), first)
    relabeller = ECR(seed=1) if method is ECR else method()
    with recorded() as warned:
        outs = [relabeller.update(draw) for draw in draws]
    is_misled = share_wrong([out.permutation for out in outs], truth) > 0
    assert is_misled or (method, first) != (ECR, [6, 40, 50])
    assert [each[:13] for each in warned] == (["The reference"] if is_misled else [])
    assert any(each.withholds_trust for each in outs[0].origin.findings.read()) == is_misled


@pytest.mark.parametrize("method", [YaoLi, ECR])
def test_a_hook_is_not_misled_by_the_first_draw(method):
    draws, _ = classified(np.random.default_rng(0), [-20, 4, 14], 400)
    with Hook(burn_in=100, relabeller=method()) as hook:
        for draw in draws:
            hook.update(draw)
    assert hook.trusted
    np.testing.assert_allclose(np.sort(hook.mean["mu"]), [0, 6, 12], atol=0.04)


def test_scalars_alone_are_refused_with_advice_that_works():
    draws = about({"phi": 0.78, "pi": 0.59, "pp1": 0.25, "pp2": 0.85}, shape=(2, 400))
    draws["pi"][1] = 1 - draws["pi"][1]
    draws["pp1"][1], draws["pp2"][1] = draws["pp2"][1].copy(), draws["pp1"][1].copy()
    with pytest.raises(InputError, match=r"Hook\(.*align\(draws\)"):
        fed(Robust(), draws)
    for result in hooked(draws), align(draws):
        assert result.trusted
        np.testing.assert_allclose([result.mean["pi"], result.mean["pp1"]], [0.59, 0.25], atol=0.01)


def test_padding_is_refused_with_advice_that_works():
    rng = np.random.default_rng(0)
    peaks = rng.normal([[1, 5], [4, 2], [9, 7]], 0.1, (1, 60, 3, 2))
    peaks[0, ::3, 2:] = peaks[0, 1::6] = np.nan
    advice = r"VaryingK\(\).*x\[~np.isnan\(x\[:, 0\]\)\]"
    for refuse in lambda: Robust().update({"peaks": peaks[0, 0]}), lambda: align({"peaks": peaks}):
        with pytest.raises(InputError, match=advice):
            refuse()
    stream = VaryingK()
    for x in peaks[0]:
        stream.update({"peaks": x[~np.isnan(x[:, 0])]})
    assert stream.shares == {0: 1 / 6, 2: 1 / 3, 3: 1 / 2}
    with pytest.raises(InputError, match=r"mend the sampler\.$"):
        Robust().update({"peaks": [[1, 2], [3, np.nan]]})


@pytest.mark.parametrize("empty", [[], np.empty((4, 0))], ids=["list", "array"])
def test_a_draw_with_no_components_counts_towards_k_0(empty):
    stream = VaryingK(axes={"b": 1, "shared": ()})
    out = stream.update({"b": empty, "shared": [1, 2], "noise": 3})
    assert (out.permutation.size, out["noise"], stream.shares) == (0, 3, {0: 1})
    stream.update({"b": np.arange(12).reshape(4, 3), "shared": [1, 2], "noise": 3})
    assert (stream.shares, list(stream.monitors)) == ({0: 0.5, 3: 0.5}, [3])
    with pytest.raises(InputError, match="'b'"):
        stream.update({"b": empty, "shared": [1, 2], "mu": [1, 2]})
