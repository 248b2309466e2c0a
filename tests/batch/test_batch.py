import json
import tracemalloc
from functools import partial

import numpy as np
import pytest
import xarray
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import special
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment

import samplers
from online_relabel import (
    ECR,
    Draw,
    Identity,
    InputError,
    OrderConstraint,
    Store,
    batch,
    measures,
    plot,
)
from online_relabel.batch import matching, tables
from online_relabel.batch.tables import Tables
from online_relabel.registry import BATCH_METHODS, ON_OBSERVATIONS, ON_PARAMETERS
from samplers.cli import main
from tests import oracles, papers

with np.load(oracles.DATA / "label_switching_galaxy.npz") as archive:
    R = dict(archive)
R_DRAWS = {name: R[name] for name in oracles.COMPONENT_NAMES}
R_LOGS = np.array(
    [oracles.log_probs(R["x"], {n: x[t] for n, x in R_DRAWS.items()}) for t in range(400)]
)
R_PROBS = np.exp(R_LOGS)
EVERY = [*ON_PARAMETERS, *ON_OBSERVATIONS]


def relabelled(tables, orders):
    return np.take_along_axis(tables, orders[:, None, :], axis=2)


def divergence(probs):
    return special.rel_entr(probs, probs.mean(axis=0)).sum() / len(probs)


def mismatches(z, orders):
    renamed = np.take_along_axis(orders.argsort(), z, axis=1)
    return sum(len(column) - np.bincount(column).max() for column in renamed.T) / len(z)


def shuffled(k, seed, noise=0.1, count=60):
    """Return draws of k components with probabilities, and the permutations that sort them."""
    rng = np.random.default_rng(seed)
    params = rng.normal(np.arange(k)[:, None] * [1, -0.5], noise, (count, k, 2))
    probs = special.softmax(
        -4 * (np.linspace(0, k - 1, 4 * k)[:, None] - params[:, None, :, 0]) ** 2, 2
    )
    orders = rng.permuted(np.tile(np.arange(k), (count, 1)), axis=1)
    draw = Draw(
        {"mean": np.take_along_axis(params, orders[..., None], 1)}, probs=relabelled(probs, orders)
    )
    return draw, orders.argsort()


def test_stephens_reaches_the_loss_of_r():
    result = batch.stephens(R_PROBS, restarts=0)
    assert result.loss == pytest.approx(22.3196, abs=5e-5)
    assert result.loss == pytest.approx(divergence(relabelled(R_PROBS, result.permutations)))
    assert result.loss <= divergence(relabelled(R_PROBS, R["stephens"]))
    assert (result.converged, result.iterations) == (True, len(result.history))


def test_a_result_can_be_the_next_start_in_any_memory_order():
    result = batch.stephens(R_PROBS, restarts=0)
    again = batch.stephens(R_PROBS, initial=np.asfortranarray(result.permutations), restarts=0)
    assert (again.iterations, again.loss) == (1, pytest.approx(result.loss))


@pytest.mark.parametrize("k", [3, 10])
@pytest.mark.parametrize("least", [1e-30, 0.01])
def test_sums_that_are_corrected_keep_their_small_entries(k, least):
    table = np.eye(k) * (1 - k * least) + least
    given, orders = Tables(np.tile(table, (20, 1, 1)), None), np.tile(np.arange(k), (20, 1))
    orders[7] = np.roll(orders[7], 1)
    before = matching.totalled(given, orders)._replace(is_settling=True)
    after = matching.matched(given, np.log(table)[None], np.zeros(1), before)
    assert (after.orders == np.arange(k)).all()
    np.testing.assert_allclose(after.sums[0], 20 * table, rtol=1e-13)


def test_iterative_ecr_is_no_worse_than_r():
    result = batch.ecr(R["z"], k=6)
    assert result.loss == pytest.approx(mismatches(R["z"], result.permutations))
    assert result.loss <= mismatches(R["z"], R["ecr_iterative"])


def test_yao_li_ends_where_each_draw_is_best_for_the_best_reference():
    result = batch.yao_li(Draw(R_DRAWS, log_probs=(logs := np.log(R_PROBS.clip(1e-200))) + 5))
    sums = relabelled(logs, result.permutations).sum(axis=0)
    assert result.loss == pytest.approx(-sums.max(axis=1).sum() / 400)
    for table, order in zip(logs[:50], result.permutations, strict=False):
        oracles.assert_least(
            lambda o, t=table: -t[np.arange(82), o[:, sums.argmax(1)]].sum(1), order
        )


@pytest.mark.parametrize("k", range(2, 7))
@pytest.mark.parametrize("name", ["k_means", "normal_likelihood", "determinant"])
def test_no_other_permutation_of_a_draw_is_better(name, k):
    rows = shuffled(k, k, noise=0.7)[0]["mean"]
    result = getattr(batch, name)(rows, **({} if name == "k_means" else {"ridge": 1e-12}))
    flat = np.take_along_axis(rows, result.permutations[..., None], 1).reshape(60, -1)
    assert result.converged
    for t in range(20):
        rest = np.delete(flat, t, axis=0) if name == "determinant" else flat
        precision = np.eye(2 * k) if name == "k_means" else np.linalg.inv(np.cov(rest.T))

        def loss(orders, t=t, rest=rest, precision=precision):
            gaps = rows[t][orders].reshape(len(orders), -1) - rest.mean(axis=0)
            return (gaps @ precision * gaps).sum(axis=1)

        oracles.assert_least(loss, result.permutations[t])


@pytest.mark.parametrize("name", [*EVERY, "find_modes"])
@settings(max_examples=15)
@given(st.integers(1, 5), st.integers(0, 999), st.sampled_from([0.3, 1, 5]))
def test_the_loss_never_rises_and_a_seed_fixes_the_result(name, k, seed, noise):
    draws = shuffled(k, seed, noise, count=30)[0]
    before = draws.probs.copy(), draws["mean"].copy()
    result, again = (getattr(batch, name)(draws, seed=seed, restarts=seed % 2) for _ in range(2))
    assert (np.diff(result.history) <= 1e-9).all()
    assert (np.sort(result.permutations) == np.arange(k)).all()
    np.testing.assert_equal(vars(again), vars(result))
    np.testing.assert_equal((draws.probs, draws["mean"]), before)


@pytest.mark.parametrize("k", [3, 11])
@pytest.mark.parametrize("name", EVERY)
def test_clear_labels_are_recovered_in_order_of_location(name, k):
    draws, truth = shuffled(k, 0, noise=0.05, count=200)
    draws.z = draws.probs.argmax(axis=2)
    options = {"restarts": 1} | (
        {"compare": ()} if name in ("multimodal", "constrained_clustering") else {}
    )
    result = getattr(batch, name)(draws, **options)
    np.testing.assert_array_equal(result.permutations, truth)
    assert (np.diff(result.apply(draws)["mean"][..., 0]) > 0).all()


def test_too_few_iterations_are_reported():
    assert not batch.stephens(R_PROBS, max_iterations=2, restarts=0).converged


def test_normal_likelihood_labels_eight_components():
    raw = samplers.sample(
        papers.eight_components(),
        Identity(),
        draws=5000,
        chains=1,
        keep="all",
        seed=0,
        permute=True,
    )
    rows = np.stack([raw.draws["mean"][0], raw.draws["weight"][0]], axis=2)
    result = batch.normal_likelihood(rows, ridge=1e-9, restarts=0)
    flat = np.take_along_axis(rows, result.permutations[..., None], 1).reshape(5000, 16)[:, :-1]
    precision = np.linalg.inv(np.cov(flat.T))  # the last weight follows from the others
    assert result.converged
    for t in range(0, 5000, 250):
        gaps = rows[t][oracles.all_permutations(8)].reshape(-1, 16)[:, :-1] - flat.mean(axis=0)
        best = oracles.all_permutations(8)[(gaps @ precision * gaps).sum(axis=1).argmin()]
        np.testing.assert_array_equal(result.permutations[t], best)


def test_fruehwirth_schnatter_drops_what_scipys_k_means_puts_in_one_cluster():
    rows = shuffled(3, 0, noise=0.35, count=300)[0]["mean"]
    result, points = batch.fruehwirth_schnatter(rows), (rows - rows.mean((0, 1))) / rows.std((0, 1))
    clusters = kmeans2(points.reshape(-1, 2), np.array([[-1, 1], [0, 0], [1, -1.0]]), 100)[1]
    expected = [len(set(each)) < 3 for each in clusters.reshape(-1, 3)]
    assert result.dropped.tolist() == expected
    assert 0.05 < result.dropped.mean() < 0.5


@pytest.fixture(scope="module")
def student_run():
    model = samplers.StudentMixture(samplers.datasets.galaxy(), 3)
    return samplers.sample(model, ECR(), draws=50_000, keep=250, seed=0, moves="gibbs")


@pytest.mark.parametrize("name", ["multimodal", "constrained_clustering", "find_modes"])
@pytest.mark.slow
def test_the_two_modes_of_the_t_galaxy_fit_are_found(student_run, name):
    result = getattr(batch, name)(student_run)
    locations = np.sort(papers.joined(student_run)["location"])
    medians = [np.median(locations[result.modes == mode], axis=0) for mode in (0, 1)]
    np.testing.assert_allclose(medians, [[9.7, 19.8, 22.6], [9.7, 21.3, 33.1]], atol=0.4)
    falls = -np.diff([*result.loss_by_count.values()])
    assert falls[0] > 2 * falls[1:].max()
    assert np.bincount(result.modes)[:2].sum() > 0.95 * len(locations)


@pytest.mark.parametrize(
    "method", [batch.multimodal, partial(batch.constrained_clustering, clusters=5)]
)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_two_modes_of_the_regression_example_are_found(method, seed):
    model = papers.regression_with_two_modes(seed)
    run = samplers.sample(model, Identity(), draws=20_000, chains=20, keep=50, seed=0, permute=True)
    result = method(run, compare=())
    coefficients, nearest = result.apply(papers.joined(run))["coefficients"], []
    for mode in 0, 1:
        found = np.median(coefficients[result.modes == mode], axis=0)
        gaps = np.abs(papers.REGRESSION_MODES[:, :, None] - found).max(axis=3)
        errors = [gap[linear_sum_assignment(gap)].max() for gap in gaps]
        assert min(errors) < 1  # the two solutions are 2 apart
        nearest.append(np.argmin(errors))
    assert sorted(nearest) == [0, 1]


def test_the_losses_with_several_modes_are_the_papers():
    result = batch.multimodal(R_PROBS, modes=3, compare=(), restarts=1)
    probs, shares = relabelled(R_PROBS, result.permutations), np.bincount(result.modes) / 400
    parts = [divergence(probs[result.modes == m]) - np.log(share) for m, share in enumerate(shares)]
    assert result.loss_by_count == {3: pytest.approx(shares @ parts)}
    assert (np.diff(shares) <= 0).all()
    result = batch.constrained_clustering(R_PROBS, clusters=8, compare=(), restarts=1)
    columns, total = relabelled(R_PROBS, result.permutations).swapaxes(1, 2), 0
    for cluster in range(8):
        members = columns[result.clusters == cluster]
        expected = members.sum(axis=1, keepdims=True) * (members.sum(axis=0) / members.sum())
        total += special.rel_entr(members, expected.clip(1e-300)).sum()
    assert result.loss == pytest.approx(total / 400)
    sets = [frozenset(each) for each in result.clusters.tolist()]
    assert (
        len(set(sets)) == len(set(zip(sets, result.modes, strict=True))) == result.modes.max() + 1
    )


@pytest.mark.parametrize("name", ["stephens", "yao_li", "ecr"])
def test_a_model_stands_in_for_the_probabilities(galaxy, name, monkeypatch):
    expected = getattr(batch, name)(Draw(R_DRAWS, log_probs=R_LOGS), restarts=0)
    monkeypatch.setattr(tables, "_HELD_VALUES", 0)
    monkeypatch.setattr(tables, "_BLOCK_VALUES", 82 * 6 * 7)
    for model, extra in (galaxy, {"beta": np.ones(400)}), (oracles.PlainNormalMixture(R["x"]), {}):
        result = getattr(batch, name)(extra | R_DRAWS, model, restarts=0)
        assert result.loss == pytest.approx(expected.loss, rel=1e-3)
        assert (
            measures.disagreements(result.permutations, expected.permutations) <= 4
        )  # empty twins


def test_the_whole_array_of_probabilities_is_never_made():
    x = np.random.default_rng(0).normal(np.arange(3000) % 3 * 5)
    run = samplers.sample(samplers.NormalMixture(x, 3), draws=1000, burn_in=50, chains=1, seed=0)
    (
        batch.stephens(R_PROBS[:2]),
        batch.stephens({n: x[0, :2] for n, x in run.draws.items()}, run.model),
    )
    tracemalloc.start()
    batch.stephens(run, restarts=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 3000 * 3 * 8 / 5


def test_a_run_its_store_and_its_arviz_form_give_the_same(acidity, tmp_path):
    path = tmp_path / "run.zarr"
    run = samplers.sample(
        acidity, Identity(), draws=100, seed=0, permute=True, store=path, store_z=True
    )
    for method in batch.k_means, partial(batch.stephens, model=acidity):
        results = [method(each) for each in (run, path, run.to_arviz(), papers.joined(run))]
        np.testing.assert_equal([r.permutations for r in results], [results[0].permutations] * 4)
    assert results[0].apply(run.draws)["mean"].shape == (4, 100, 3)
    assert batch.ecr(path).loss == pytest.approx(batch.ecr(run).loss, rel=0.1)


def test_component_axes_and_allocations_come_from_the_source(tmp_path):
    rng, axes = np.random.default_rng(0), {"c": (1,), "A": (0, 1), "shared": ()}
    params = {"c": [[0, 5, 9], [100, 105, 109]], "A": np.arange(9).reshape(3, 3), "shared": [1, 2]}
    with Store(path := tmp_path / "own.zarr", store_z=True) as store:
        for _ in range(20):
            store.update(Draw(params, z=[0, 1, 2, 2]).permuted(rng.permutation(3), axes))
    with xarray.open_datatree(path, engine="zarr") as tree:
        for source in path, tree:
            out = batch.k_means(source).apply(source)
            np.testing.assert_equal(
                {n: x[-5:] for n, x in out.items()},
                {n: [x] * 5 for n, x in (params | {"z": [0, 1, 2, 2]}).items()},
            )
            assert len(plot.density(source, "c", ax=Figure().subplots()).lines) == 3
        assert batch.k_means(tree.posterior["c"]).loss == 0
    Store(tmp_path / "empty.zarr").close()
    with pytest.raises(InputError, match="no draws"):
        batch.k_means(tmp_path / "empty.zarr")


def test_credibility_on_acidity(acidity):
    runs = [
        samplers.sample(acidity, OrderConstraint(), draws=10_000, keep=250, seed=s)
        for s in range(6)
    ]
    values = [batch.credibility(run) for run in runs]
    error = 4 * np.std(values, ddof=1) / np.sqrt(len(values))
    assert 0.64 - error < np.mean(values) < 0.67 + error


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: batch.stephens(2 * R_PROBS), r"Row \d+ of 'probs\[0\]' sums to 2"),
        (lambda: batch.yao_li(R_PROBS * np.nan), "NaN or negative"),
        (lambda: batch.stephens(R_PROBS.swapaxes(1, 2)), r"along axis 1.*\(draws, n, k\)"),
        (lambda: batch.multimodal(R_PROBS.T), "along axis 0"),
        (lambda: batch.stephens(R_PROBS[0]), r"shape \(draws, n, k\)"),
        (lambda: batch.stephens(R_DRAWS), "or model="),
        (lambda: batch.multimodal(R_PROBS[:3], modes=4), "4 modes are more than so few draws"),
        (lambda: batch.find_modes(R_DRAWS, compare=[401]), "401 modes"),
        (lambda: batch.constrained_clustering(R_PROBS, clusters=5), "at least 6"),
        (lambda: batch.k_means(R["mean"].T), "6 draws of 400 components"),
        (lambda: batch.k_means({"mean": R["mean"].reshape(4, 100, 6)}), "join chains"),
        (lambda: batch.k_means({"a": R["mean"], "b": R["mean"][1:]}), "first axis"),
        (lambda: batch.k_means({"mean": [[1, 2], [3, np.inf]]}), r"Draw 1: mean\[1\] is inf"),
        (lambda: batch.k_means(R_DRAWS, on="mu"), "names 'mu'"),
        (lambda: batch.k_means(R_DRAWS, initial=R["ecr"] + 1), "1-based"),
        (lambda: batch.k_means(R_DRAWS, initial=R["ecr"][1:]), "initial must have shape"),
        (lambda: batch.stephens(R_PROBS, initial=R["ecr"] // 2), "does not hold each"),
        (lambda: batch.determinant(R_DRAWS, ridge=0), "ridge"),
        (lambda: batch.ecr(R["z"] + 1, k=6), "1-based"),
        (lambda: batch.ecr(R["z"]), "Say k="),
        (lambda: batch.credibility(R_DRAWS), "needs model="),
        (lambda: batch.k_means(R_DRAWS).apply({"mean": R["mean"][1:]}), "400 draws"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("flag", BATCH_METHODS)
def test_the_command_line_gives_what_the_function_gives(tmp_path, flag):
    draws, truth = shuffled(3, 0, noise=0.05, count=80)
    draws.probs = special.softmax(9 * np.log(draws.probs), axis=2)  # so that drawn labels are sure
    names = [f"mu[{j},{c}]" for j in (1, 2, 3) for c in (1, 2)]
    names += [f"p[{i},{j}]" for i in range(1, 13) for j in (1, 2, 3)]
    table = np.hstack([draws["mean"].reshape(80, -1), draws.probs.reshape(80, -1)])
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, rows in zip(paths, np.split(table, 2), strict=True):
        np.savetxt(path, rows, delimiter=",", header=",".join(names), comments="")
    options = ["--params", "mu", "--probs", "p", "--burn-in", 5, "--method", flag, "--json"]
    arguments = map(str, ["relabel", *paths, *options, "--out", tmp_path / "out"])
    report = json.loads(CliRunner().invoke(main, [*arguments], catch_exceptions=False).stdout)
    written = np.vstack(
        [np.loadtxt(tmp_path / "out" / p.name, delimiter=",", skiprows=1) for p in paths]
    )
    expected = np.take_along_axis(draws["mean"], truth[..., None], 1)
    np.testing.assert_array_equal(written[:, :6].reshape(80, 3, 2), expected)
    np.testing.assert_allclose(
        report["parameters"]["mu"]["mean"], expected[np.arange(80) % 40 >= 5].mean(0)
    )
    assert report["converged"]
    assert ("modes" in report) == (flag in ("batch-multimodal", "batch-constrained-clustering"))
