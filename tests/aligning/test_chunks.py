"""`relabel(chunk, relabeller)` keeps its roles and its doubts from one chunk to the next."""

import pickle

import numpy as np
import pytest
import xarray

from online_relabel import Draw, MinimumVariance, Monitor, Robust, Store, align, relabel
from online_relabel.aligning.chunks import series
from online_relabel.aligning.reading import ArrayDraws, container_of

pytestmark = pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")
SAME, SHIFTED, TURNED = [0, 1, 2], [1, 2, 0], [2, 1, 0]


class ByMu:
    def update(self, draw):
        return draw.permuted(draw["mu"].argsort())


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def chunk_of(rng, orders, draws=100):
    """Return a chunk with a chain in each order, and the truth. All components share `b`."""
    k, shape = len(orders[0]), (len(orders), draws)
    truth = {
        "mu": rng.normal(5 * np.arange(k), 0.1, (*shape, k)),
        "b": rng.normal(3 * np.arange(k) + 1, 0.1, (*shape, k)),
    }
    raw = truth | {"mu": np.take_along_axis(truth["mu"], np.array(orders)[:, None], axis=2)}
    if k == 2:
        truth["q"] = rng.normal(0.3, 0.01, shape)
        raw["q"] = np.where(np.array(orders)[:, :1], 1 - truth["q"], truth["q"])
    return raw, truth


def assert_right(out, truth):
    for name, values in truth.items():
        np.testing.assert_allclose(out[name], values, err_msg=name)


def as_kind(kind, arrays):
    if kind in ("dict", "Draw"):
        return Draw(arrays) if kind == "Draw" else arrays
    dims = {n: ["chain", "draw", *(f"{n}{i}" for i in range(2, x.ndim))] for n, x in arrays.items()}
    dataset = xarray.Dataset({name: (dims[name], x) for name, x in arrays.items()})
    return dataset if kind == "Dataset" else xarray.DataTree.from_dict({"posterior": dataset})


@pytest.mark.parametrize(
    ("make", "orders"),
    [
        (Robust, [[[0, 1], [0, 1]], [[1, 0], [1, 0]], [[0, 1], [0, 1]]]),
        (ByMu, [[[0, 1], [1, 0]], [[1, 0], [1, 0]], [[0, 1], [0, 1]]]),
        (MinimumVariance, [[SAME, SAME], [SHIFTED, SHIFTED], [TURNED, SAME]]),
        (Robust, [[SAME, SHIFTED, SAME], [TURNED], [SHIFTED, SHIFTED]]),
    ],
)
def test_what_one_chunk_has_shown_holds_for_the_next(rng, make, orders):
    relabeller, monitor = make(), Monitor(len(orders[0]))
    for own in orders:
        raw, truth = chunk_of(rng, own)
        assert_right(out := relabel(raw, relabeller), truth)
        monitor.extend(out)
        for values in out.values():
            values[:] = 0
        relabeller = pickle.loads(pickle.dumps(relabeller))
    assert monitor.trusted


def test_known_roles_are_checked_but_not_sought_again(rng, monkeypatch):
    searches, discover = [], series.discover
    monkeypatch.setattr(series, "discover", lambda *x: searches.append(1) or discover(*x))
    relabeller = Robust()
    for orders in [[SAME, SHIFTED], *[[TURNED, TURNED]] * 12]:
        raw, truth = chunk_of(rng, orders)
        assert_right(relabel(raw, relabeller), truth)
    assert len(searches) == 1
    evidence = series.series_of(relabeller, ArrayDraws(container_of(raw))).evidence
    assert sum(len(piece.permutations) for piece in evidence.pieces) <= 1000
    assert len({key for piece in evidence.pieces for key in piece.labellings()}) == 3


def test_a_later_chunk_that_shows_a_variable_to_be_stale_is_noticed(rng):
    relabeller, monitor = Robust(), Monitor(2)
    for orders, is_trusted in ([SAME, [0, 2, 1]], True), ([SHIFTED, SHIFTED], False):
        raw = chunk_of(rng, orders)[0]
        monitor.extend(relabel(raw | {"first": np.sin(raw["mu"][..., 0])}, relabeller))
        assert monitor.trusted == is_trusted
    assert "has not made 'first' right" in monitor.summary()


@pytest.mark.parametrize("kind", ["dict", "Dataset"])
def test_a_guess_that_proves_wrong_is_told_and_the_advice_works(rng, kind):
    chunks = [chunk_of(rng, x) for x in ([SHIFTED] * 2, [SAME, TURNED], [SHIFTED] * 2)]
    relabeller, monitor = Robust(), Monitor(2)
    for raw, _ in chunks:
        monitor.extend(relabel(as_kind(kind, raw), relabeller))
    assert not monitor.trusted
    assert "Earlier chunks came back with wrong values of 'b'" in " ".join(monitor.warnings)
    monitor = Monitor(2)
    for raw, truth in chunks:
        monitor.extend(out := relabel(as_kind(kind, raw), relabeller))
        assert_right(out, truth)
    assert monitor.trusted


def test_a_doubt_goes_once_a_later_chunk_confirms_the_guess(rng):
    relabeller, monitor = Robust(), Monitor(2)
    for orders, is_trusted in ([SHIFTED] * 2, False), ([SAME, TURNED], True):
        raw = chunk_of(rng, orders)[0]
        own = np.take_along_axis(raw.pop("b"), np.array(orders)[:, None], axis=2)
        monitor.extend(relabel(raw | {"c": own}, relabeller))
        assert monitor.trusted == is_trusted


@pytest.mark.parametrize("kind", ["dict", "Draw", "Dataset", "DataTree"])
def test_a_monitor_and_a_store_learn_of_a_doubt(rng, kind, tmp_path):
    raw = chunk_of(rng, [SHIFTED])[0]
    raw = {"mu": raw["mu"], "Q": rng.normal(np.arange(9).reshape(3, 3), 0.1, (1, 100, 3, 3))}
    given, monitor, told = as_kind(kind, raw), Monitor(), Monitor()
    monitor.extend(out := relabel(given, Robust()))
    assert not monitor.trusted
    assert "as in axes={'Q': (0, 1)}" in " ".join(monitor.warnings)
    with Store(tmp_path / "run.zarr") as store:
        store.extend(out)
    assert not align(tmp_path / "run.zarr").trusted
    relabeller = Robust()
    told.extend(relabel(given, relabeller, axes={"Q": (0, 1)}))
    told.extend(relabel(given, relabeller))  # the option still holds
    assert told.trusted
    np.testing.assert_allclose(np.diag(told.mean["Q"]), [8, 0, 4], atol=0.05)


def test_a_scalar_that_sorting_may_have_left_behind_is_in_doubt_until_it_is_marked(rng):
    raw = {"mu": chunk_of(rng, [SHIFTED] * 2)[0]["mu"], "s": rng.normal(size=(2, 100))}
    for axes, is_trusted in (None, False), ({"s": ()}, True):
        monitor = Monitor(2)
        monitor.extend(relabel(raw, Robust(), axes=axes))
        assert monitor.trusted == is_trusted


@pytest.mark.parametrize("form", [np.log, lambda p: 7 * (p - np.eye(3))])
def test_log_transitions_and_rates_move_along_both_axes(rng, form):
    truth = chunk_of(rng, [SAME])[1]
    rows = [rng.dirichlet(row, 100) for row in [[90, 5, 5], [20, 70, 10], [10, 40, 50]]]
    truth = {"mu": truth["mu"], "Q": form(np.stack(rows, axis=1))[None]}
    raw = {"mu": truth["mu"][..., SHIFTED], "Q": truth["Q"][:, :, SHIFTED][..., SHIFTED]}
    assert_right(relabel(raw, Robust()), truth)


def test_logits_whose_offset_wanders_move_in_every_chunk(rng):
    relabeller, offsets = Robust(), rng.normal(0, 0.05, (3, 400, 1)).cumsum(axis=1)
    for start in range(0, 400, 100):
        raw, truth = chunk_of(rng, orders := [SAME, SHIFTED, TURNED])
        truth["g"] = rng.normal([0.5, 0, -0.4], 0.1, (3, 100, 3)) + offsets[:, start : start + 100]
        raw["g"] = np.take_along_axis(truth["g"], np.array(orders)[:, None], axis=2)
        assert_right(relabel(raw, relabeller), truth)


def test_points_that_swap_late_replace_the_guess_that_their_rates_are_components(rng):
    relabeller = Robust()
    for order in [0, 1], [1, 0]:
        truth = {"c": rng.integers([20, 60], [25, 65], (2, 100, 2))}
        truth["rate"] = rng.normal([3, 6, 9], 0.2, (2, 100, 3))
        assert_right(relabel(truth | {"c": truth["c"][..., order]}, relabeller), truth)


def test_siblings_go_through_a_relabeller_of_the_users_own(rng):
    raw, truth = (
        {f"mu{j + 1}": each["mu"][..., j] for j in range(3)}
        for each in chunk_of(rng, [SAME, SHIFTED])
    )
    for relabeller in Robust(), ByMu():
        for _ in range(2):
            assert_right(relabel(raw, relabeller), truth)
