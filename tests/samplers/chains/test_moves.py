"""The moves beside the sweep: each is valid, and together they free and speed up chains."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zarr
from scipy import stats

import samplers
from online_relabel import Identity, InputError, YaoLi
from online_relabel.kernels import ints
from samplers import NormalMixture, NormalPrior, sample
from samplers.chains.moves import atlas
from samplers.chains.moves.surface import Surface
from samplers.models.common.priors.reflections import reflected_gamma
from tests import families, simulated
from tests.families import K, N, Normal


class FixedBeta(Normal):
    beta = 1.5


class EqualVariance(Normal):
    variances = 1


class EqualRegression(families.Regression):
    def model(self, y):
        return samplers.RegressionMixture(y, self.design(len(y)), K, super().model(y).prior, True)

    def simulate(self, rng):
        params = super().simulate(rng)
        return params | {"variance": np.full(K, params["variance"][0])}


SMOOTH = [Normal(), FixedBeta(), families.Student(), families.Poisson(), families.Regression()]
SMOOTH += [families.Multivariate(), EqualVariance(), EqualRegression(), families.Gaps()]
LIMIT = 4.5  # for at most 100 normal scores in each of 23 tests


@pytest.fixture(params=SMOOTH, ids=lambda family: type(family).__name__)
def family(request):
    return request.param


def joint_draw(family, rng):
    params = family.simulate(rng)
    x = family.observe(params, family.labels(params, rng), rng)
    return np.concatenate([np.ravel(value) for value in params.values()]), x


def rough_tuning(family, surface, rng):
    """Two overlapping, tilted and bent modes from the prior, which owe nothing to the data."""
    tuning = atlas.new_tuning(surface.model, True)
    points = np.array([surface.point_of(joint_draw(family, rng)[0]) for _ in range(1000)])
    for mode, column in enumerate([1, 0]):
        ordered = np.take_along_axis(points, points[:, :, [column]].argsort(axis=1), 1)
        ordered[:, :, 0] += rng.normal(0, 0.01, (len(points), 1))
        ordered[:, :, -1] += rng.normal(0, 0.01, (len(points), K)) * surface.model.shares_last
        factor = np.linalg.cholesky(np.cov(ordered.reshape(len(points), -1).T))
        atlas.set_units(tuning, mode, ordered.mean(axis=0), (0.9 - 0.2 * mode) * factor)
    is_read = atlas.TERMS.max(axis=1) <= 2
    tuning.bends[0, is_read, 3:] = rng.normal(0, 0.02, tuning.bends[0, is_read, 3:].shape)
    tuning.shares[:2] = 0.7, 0.3
    tuning.settings[[atlas.STEP, atlas.MOST_STEPS]] = 0.3, 4
    return tuning


def joint_scores(family, rate, sampled=None, count=2500):
    """Geweke (2004), with independent chains: moves must leave the joint law unchanged."""
    rng = np.random.default_rng(0)
    values, x = joint_draw(family, rng)
    surface = Surface((sampled or family).model(x).sweeper, rng, ints(1))
    tuning = rough_tuning(family, surface, rng)
    tuning.settings[rate] = 1
    tries = 30 if rate == atlas.JUMP_RATE and values.size > 20 else 4  # few land in 30 dimensions
    chances, changes = surface.moving(tuning, values), []

    def features():
        point = surface.point_of(values)
        each = np.arctan(np.vstack([point.mean(axis=0), point.std(axis=0), *point]))
        return np.r_[each.ravel()[1:], (each[2:] ** 2).mean(axis=0), surface.at(point, values)[0]]

    for _ in range(count):
        values[:], x = joint_draw(family, rng)
        family.install(surface.data, x)
        before = features()
        for _ in range(tries):
            next(chances)
        changes.append(features() - before)
    assert np.any(changes, axis=1).sum() > 50
    changes = np.array(changes)[:, np.std(changes, axis=0) > 1e-9]  # some values must stay
    return np.mean(changes, axis=0) / np.std(changes, axis=0) * count**0.5


@pytest.mark.slow
@pytest.mark.parametrize("rate", [atlas.JUMP_RATE, atlas.HAMILTON_RATE], ids=["jump", "hamilton"])
def test_each_move_alone_keeps_the_joint_law(family, rate):
    assert np.abs(joint_scores(family, rate)).max() < LIMIT


@pytest.mark.slow
def test_scans_alone_keep_the_joint_law():
    assert np.abs(joint_scores(families.Multivariate(), atlas.SCAN_RATE)).max() < LIMIT


def test_scans_give_the_sweeps_partitions():
    """With few points the two mix alike, and every pair's chance of sharing a label must agree."""
    rng, found = np.random.default_rng(0), []
    model = families.Multivariate().model(rng.normal(0, 1.5, (N, 3))).sweeper
    surface, tuning = Surface(model, rng, ints(1)), atlas.new_tuning(model, True)
    tuning.settings[atlas.SCAN_RATE], values = 1, model.starting_values(rng)
    scans = surface.moving(tuning, values)
    for count in 0, 3:
        together = []
        for _ in range(8000):
            values[:] = surface.swept(values)
            [next(scans) for _ in range(count)]
            z = surface.labels(values)
            together.append((z == z[:, None])[np.triu_indices(N, 1)])
        found.append(np.reshape(together, (40, 200, -1)).mean(axis=1))
    assert np.abs(stats.ttest_ind(*found).statistic).max() < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "rate"),
    [
        (families.Multivariate, atlas.HAMILTON_RATE),
        (families.Multivariate, atlas.SCAN_RATE),
        (Normal, atlas.JUMP_RATE),
    ],
)
def test_that_test_notices_a_slightly_wrong_prior(family, rate):
    class Wrong(family):
        def model(self, x):
            right = super().model(x)
            return type(right)(x, K, NormalPrior(**vars(right.prior) | {"precision_shape": 3.5}))

    assert np.abs(joint_scores(family(), rate, Wrong())).max() > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("n", [N, 1000])
def test_gradients_equal_differences(family, n):
    rng = np.random.default_rng(n)
    x = family.observe(family.simulate(rng), rng.integers(K, size=n), rng)
    surface, values = Surface(family.model(x).sweeper, rng, ints(1)), joint_draw(family, rng)[0]
    point = surface.point_of(values)
    np.testing.assert_allclose(surface.at(point, values)[2], values)
    point += rng.normal(0, 0.01, point.shape)
    shifts = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    slopes = [surface.at(point + s, values)[0] - surface.at(point - s, values)[0] for s in shifts]
    np.testing.assert_allclose(
        surface.at(point, values)[1].ravel(), np.array(slopes) / 2e-6, rtol=1e-5, atol=1e-4
    )


@pytest.fixture(scope="module")
def overlapping():
    rng = np.random.default_rng(0)
    return NormalMixture(rng.normal(2.0 * rng.integers(2, size=5000), 1), 2)


@pytest.mark.parametrize("permute", [False, True])
@pytest.mark.slow
def test_trajectories_find_the_plain_sweeps_posterior_sooner(overlapping, permute):
    plain = sample(overlapping, draws=100_000, chains=2, seed=0, moves="gibbs")
    run = sample(overlapping, draws=10_000, chains=2, seed=1, moves="auto", permute=permute)
    assert "Hamiltonian steps in 2 of 2 chains" in " ".join(run.summary(full=True).split())
    for name, mean in plain.mean.items():
        error = np.hypot(plain.mcse[name], run.mcse[name])
        assert (np.abs(run.mean[name] - mean) < 4 * error).all()
    assert run.ess["weight"][0] > plain.ess["weight"][0]


def test_every_chain_takes_hamiltonian_steps_where_they_clearly_gain():
    rng = np.random.default_rng(0)
    model = samplers.NormalMixture(rng.normal(2.0 * (rng.random(1500) < 0.4)), 2)
    for seed in range(3):
        told = " ".join(sample(model, draws=1, seed=seed).summary(full=True).split())
        assert "Hamiltonian steps in 4 of 4" in told


def test_jumps_give_the_minor_mode_its_share():
    model = samplers.StudentMixture(samplers.datasets.galaxy(), 3)
    run = sample(model, seed=0, moves="auto", keep="all")
    assert "jumps between modes in 4 of 4" in " ".join(run.summary(full=True).split())
    assert 0.15 < (run.draws["location"].max(axis=-1) > 28).mean() < 0.19


def test_a_chain_with_two_components_on_one_cluster_is_freed():
    class Stuck(NormalMixture):
        def _dispersed(self, rng):
            return {"weight": [0.4, 0.4, 0.2], "mean": [-0.5, 0.5, 25], "variance": [1, 1, 25]}

    rng = np.random.default_rng(0)
    model = Stuck(rng.normal(np.repeat([0, 20, 30], [1600, 200, 200]), 1), 3, "fixed_beta")
    options = {"draws": 500, "burn_in": 200, "chains": 2, "seed": 0}
    assert sample(model, moves="gibbs", **options).mean["mean"].max() < 26
    run = sample(model, moves="auto", **options)
    np.testing.assert_allclose(run.mean["mean"], [0, 20, 30], atol=0.3)  # 4 standard errors
    assert "a restart in the burn-in" in " ".join(run.summary(full=True).split())


@pytest.mark.slow
def test_equal_variances_stay_equal_under_trajectories():
    rng = np.random.default_rng(0)
    t = rng.random(5000)
    y = rng.normal(t + 1.2 * (rng.random(5000) < 0.4))
    model = samplers.RegressionMixture(y, np.c_[np.ones(5000), t], 2, equal_variance=True)
    run = sample(model, draws=500, chains=2, seed=0)
    assert "Hamiltonian" in run.summary(full=True)
    assert not np.ptp(run.draws["variance"], axis=-1).any()


def raw(run):
    return np.take_along_axis(run.draws["mean"], run.permutations.argsort(), axis=-1)


def test_the_raw_chain_depends_on_the_seed_alone(overlapping, tmp_path):
    class Plain:
        def update(self, draw):
            return draw.permuted([1, 0])

    options = {"draws": 300, "burn_in": 100, "chains": 2, "seed": 3, "moves": "auto"}
    expected = raw(sample(overlapping, YaoLi(), **options))
    with ThreadPoolExecutor(1) as executor:
        np.testing.assert_array_equal(
            raw(sample(overlapping, Identity(), executor=executor, **options)), expected
        )
    np.testing.assert_array_equal(raw(sample(overlapping, Plain(), **options)), expected)
    sample(overlapping, store=tmp_path / "run", **options | {"draws": 70})
    resumed = samplers.resume(tmp_path / "run", draws=300)
    np.testing.assert_array_equal(raw(resumed), expected)
    assert "Hamiltonian" in samplers.load(tmp_path / "run").summary(full=True)
    assert zarr.open_group(tmp_path / "run", mode="r").attrs["online_relabel_format"] == 3
    draws = samplers.stream(overlapping, Identity(), draws=300, burn_in=100, seed=3, moves="auto")
    np.testing.assert_array_equal([draw["mean"] for draw in draws], expected[0])


@pytest.mark.parametrize(("k", "burn_in", "why"), [(1, 100, "no other moves"), (2, 99, "short")])
def test_a_run_without_moves_sweeps_and_says_so(k, burn_in, why):
    model, options = NormalMixture(samplers.datasets.acidity(), k), {"draws": 50, "seed": 0}
    plain, run = (sample(model, burn_in=burn_in, moves=m, **options) for m in ("gibbs", "auto"))
    np.testing.assert_array_equal(run.draws["mean"], plain.draws["mean"])
    assert why in " ".join(run.summary(full=True).split())


@pytest.mark.filterwarnings("ignore:A component has collapsed")
@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize(
    "x", [[0, 1], [0, 0, 0, 1, 1, 1], [1e9, 1e9 + 1, 1e9 + 5], [1e-30, 2e-30, 9e-30], [0, 1, 1e12]]
)
def test_odd_data_are_tuned_without_trouble(x, equal):
    run = sample(NormalMixture(x, 3, equal_variance=equal), draws=50, burn_in=100, chains=2, seed=0)
    assert all(np.isfinite(mean).all() for mean in run.mean.values())


def test_bad_moves_are_refused(overlapping):
    with pytest.raises(InputError, match="moves"):
        sample(overlapping, moves="nuts")
    tuning = atlas.new_tuning(overlapping.sweeper, True)
    tuning.settings[atlas.JUMP_RATE] = 0.1
    with pytest.raises(ValueError, match="impossible"):
        atlas.require_possible(tuning)


@pytest.mark.slow
def test_a_stuck_hidden_markov_chain_is_restarted():
    model = simulated.random_markov(4)  # plain sweeps leave a chain behind on these data
    plain, restarted = (
        samplers.sample(model, Identity(), draws=100, burn_in=600, seed=4, moves=moves)
        for moves in ("gibbs", "auto")
    )
    before, after = (simulated.chain_heights(run, model) for run in (plain, restarted))
    assert np.ptp(after) < 10 < np.ptp(before)
    assert "a restart" in " ".join(restarted.summary(full=True).split())


def reflection_scores(family, sampled=None, count=3000):
    """Geweke (2004) again, with independent chains, on models that have no coordinates."""
    rng, changes = np.random.default_rng(0), []
    values, x = joint_draw(family, rng)
    if isinstance(family, families.Classes):  # N different rows, each a pattern of its own
        x = np.array([*np.ndindex(family.sizes)])[:N]
    own = (sampled or family).model(x).sweeper
    data, z = own.new_data(), ints(N)

    def features():
        each = np.arctan(values)
        return np.r_[each, each**2, own.family.log_posterior(data, values)]

    for _ in range(count):
        values[:], x = joint_draw(family, rng)
        family.install(data, x)
        before = features()
        for _ in range(3):
            own.family.marginal.reflect(data, values, rng, z)
        changes.append(features() - before)
    changes = np.array(changes)[:, np.std(changes, axis=0) > 0]
    assert changes.shape[1] >= 2 * np.count_nonzero(values)
    return stats.ttest_1samp(changes, 0).statistic


@pytest.mark.parametrize(
    "family",
    [
        families.PoissonMarkov(),
        families.Classes(),
        pytest.param(families.Markov(Normal(), "normal"), marks=pytest.mark.slow),
        pytest.param(families.GapsMarkov(), marks=pytest.mark.slow),
    ],
    ids=lambda family: type(family).__name__,
)
@pytest.mark.slow
def test_reflections_alone_keep_the_joint_law(family):
    assert np.abs(reflection_scores(family)).max() < LIMIT


def test_that_test_notices_a_wrong_prior_on_staying():
    class Wrong(families.PoissonMarkov):
        def model(self, x):
            return samplers.HiddenMarkov([x[:4], x[4:]], K, "poisson", super().model(x).prior, 2.5)

    assert np.abs(reflection_scores(families.PoissonMarkov(), Wrong())).max() > LIMIT


@pytest.mark.parametrize("shape", [0.5, 1, 1.7, 40])
def test_a_reflected_gamma_is_gamma_and_lies_opposite(shape):
    rng = np.random.default_rng(0)
    before = rng.gamma(shape, size=20_000)
    after = [reflected_gamma(value, shape, rng) for value in before]
    assert stats.kstest(after, stats.gamma(shape).cdf).pvalue > 1e-3
    assert shape < 1 or stats.spearmanr(before, after).statistic < -0.7


def test_reflections_are_made_where_states_overlap_and_find_the_same_posterior_sooner(tmp_path):
    rng = np.random.default_rng(0)
    states = simulated.chain_of(400, rng)
    apart, near = (
        samplers.HiddenMarkov(rng.poisson(np.array(rates)[states]), 3, "poisson")
        for rates in ([3, 50, 200], [3, 8, 15])
    )
    assert "made only Gibbs sweeps" in " ".join(
        sample(apart, draws=50, seed=0).summary(full=True).split()
    )
    plain, run = (sample(near, draws=8000, chains=2, seed=0, moves=m) for m in ("gibbs", "auto"))
    assert "reflect the values in 2 of 2" in " ".join(run.summary(full=True).split())
    for name, mean in plain.mean.items():
        error = np.hypot(plain.mcse[name], run.mcse[name])
        np.testing.assert_array_less(np.abs(run.mean[name] - mean), LIMIT * error)
    assert run.min_ess > 2 * plain.min_ess  # which a second plain sweep could not give
    sample(near, draws=64, chains=2, seed=0, store=tmp_path / "run")
    np.testing.assert_equal(samplers.resume(tmp_path / "run", draws=8000).mean, run.mean)
