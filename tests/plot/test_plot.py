import io
import sys
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from scipy import stats

import samplers
from online_relabel import Identity, InputError, batch, plot
from samplers.cli import main
from tests.families import FAMILIES, K, marked


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def runs(acidity):
    return [
        samplers.sample(acidity, m, draws=200, seed=0, permute=True) for m in (Identity(), None)
    ]


@pytest.mark.parametrize("raw", [True, False])
def test_a_trace_colours_each_component_before_or_after(runs, ax, raw):
    assert plot.trace(runs[1], raw=raw, ax=ax) is ax
    (points,), expected = ax.collections, runs[not raw].draws["mean"].reshape(-1, 3)
    for label in range(3):
        own = np.array(
            points.get_offsets()[(points.get_facecolors() == to_rgba(f"C{label}")).all(axis=1)]
        )
        np.testing.assert_array_equal(own[own[:, 0].argsort(), 1], expected[:, label])


def test_densities_are_near_the_true_ones(ax):
    plot.density(
        {"x": np.random.default_rng(0).normal([[0, 9], [3, 9]], size=(50_000, 2, 2))}, ax=ax
    )
    for line, mean in zip(ax.lines, [0, 3], strict=True):
        np.testing.assert_allclose(
            line.get_ydata(), stats.norm.pdf(line.get_xdata(), mean), atol=0.02
        )


def test_the_images_are_each_others_mirror(runs, ax):
    mirrored, own = (
        each.get_offsets() for each in plot.images(runs[1], pair=(2, 0), ax=ax).collections
    )
    gaps = [(runs[1].draws[name] @ [-1, 0, 1]).ravel() for name in ("mean", "variance")]
    np.testing.assert_allclose([own.T, -mirrored.T], [gaps, gaps])


def test_rhat_and_loss_show_their_figures(runs, ax):
    np.testing.assert_equal(plot.rhat(runs[1], ax=ax).lines[0].get_data(), runs[1].rhat_history)
    result = batch.find_modes(runs[1], restarts=0)
    bars = plot.loss(result, ax=Figure().subplots()).patches
    assert [bar.get_height() for bar in bars] == [*result.loss_by_count.values()]


def test_the_fitted_curve_is_the_predictive_density_inside_its_band(runs, ax):
    (x, y), draws = plot.fit(runs[1], ax=ax).lines[0].get_data(), runs[1].draws
    each = stats.norm.pdf(x[:, None, None, None], draws["mean"], draws["variance"] ** 0.5)
    each = (draws["weight"] * each).sum(axis=-1).reshape(len(x), -1)
    np.testing.assert_allclose(y, each.mean(axis=1))
    np.testing.assert_allclose(sum(line.get_ydata() for line in ax.lines[1:]), y)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(np.quantile(each, 0.975, axis=1).max())


@pytest.mark.parametrize("family", [*map(marked, FAMILIES)])
def test_every_model_has_a_picture(family, ax):
    rng = np.random.default_rng(0)
    model = family.model(family.observe(family.simulate(rng), rng.integers(K, size=40), rng))
    plot.fit(samplers.sample(model, draws=50, burn_in=50, seed=0), ax=ax)
    key = ax.get_legend().get_texts() if ax.lines else ax.get_xticklabels()
    assert len(ax.images) == 1 or len(key) == K


def test_a_trace_chooses_the_value_that_parts_all_components(ax):
    noise = np.random.default_rng(0).normal(size=(300, 3, 4))
    mean = noise[..., :3] + np.array([[0, 0, 900], [0, 0, 0], [0, 9, 18]]).T
    assert plot.trace({"mean": mean}, ax=ax).get_ylabel() == "mean[:,2]"
    assert plot.trace({"mean": mean}, element=0, ax=ax).get_ylabel() == "mean[:,0]"
    scales = {
        "mean": noise[..., 0],
        "known": np.tile([0.1, 0.3, 0.6], (300, 1)),
        "sd": mean[..., 2],
    }
    assert plot.density(scales, ax=ax).get_xlabel() == "sd"


def test_profiles_have_a_bar_for_each_class_item_and_level(ax):
    answers = np.random.default_rng(0).choice([*"abcd"], size=(60, 12))
    run = samplers.sample(samplers.LatentClasses(answers, 3), draws=30, burn_in=9, seed=0)
    widths = [bar.get_width() for bar in plot.fit(run, ax=ax).patches]
    expected = (run.occupied or run).mean["probability"].swapaxes(0, 1)
    np.testing.assert_allclose(widths, expected.ravel())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [*"abcd"]
    assert len(ax.get_yticklabels()) == 12


@pytest.mark.parametrize("function", [plot.trace, plot.density, plot.images])
def test_names_are_not_read_as_mathematics(function, ax):
    name = r"$\nonsense{$ <b>"
    function({name: np.arange(20.0).reshape(10, 2) ** 2}, ax=ax).figure.savefig(io.BytesIO())
    assert name in ax.get_xlabel() + ax.get_ylabel()


def test_misuse_is_named(runs, ax):
    for call, message in [
        (lambda: plot.trace(runs[1], "beta", ax=ax), "no 'beta' for each component"),
        (lambda: plot.trace(runs[1], element=1, ax=ax), "1 value"),
        (lambda: plot.density({"x": [[1, 2]]}, raw=True, ax=ax), "needs a Run"),
        (lambda: plot.images(runs[1], pair=(0, 3), ax=ax), "pair must"),
        (lambda: plot.rhat({}, ax=ax), "needs a Run"),
        (lambda: plot.loss(batch.k_means(runs[1]), ax=ax), "finds modes"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_command_line_writes_a_report_or_refuses_before_the_run(tmp_path, monkeypatch):
    def fit(path):
        return CliRunner().invoke(
            main, ["fit", "acidity", "-k", "2", "--draws", "99", "--plot", str(path)]
        )

    assert fit(tmp_path / "report.png").exit_code == 0
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for name, message in {
        "r.doc": "must end in",
        "no/r.png": "no folder",
        "r.png": "pip install",
    }.items():
        result = fit(tmp_path / name)
        assert (message in result.stderr, result.stdout) == (True, "")


@pytest.mark.parametrize("draws", [50_000, 10_000_000])
def test_the_ticks_of_a_long_run_do_not_overlap(draws):
    lengths = np.geomspace(32, draws, 12)
    figure = Figure((3.2, 3), layout="constrained")
    run = SimpleNamespace(rhat_history=(lengths, np.ones(12)))
    ax = plot.rhat(run, ax=figure.subplots())
    figure.draw_without_rendering()
    low, high = ax.get_xlim()
    boxes = [
        x.get_window_extent() for x in ax.get_xticklabels() if low < x.get_position()[0] < high
    ]
    assert boxes[1:]
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))
