"""Random models built from every kind of variable, sampled under scrambled labels and signs.

Scrambling is written here from the definitions, draw by draw, and shares no code with the library.
"""

from dataclasses import dataclass, field

import numpy as np

SWITCHING = ("between", "within", "now and then", "none")
KINDS = ("follows", "derived", "independent", "unconverged", "rotates")


@dataclass
class Variable:
    kind: str
    under: object  # gives {name: one draw} from the draw's number, and its order and signs


@dataclass
class Model:
    family: str
    k: int
    switching: str
    orders: np.ndarray  # (chain, draw, k): position j holds the true component orders[..., j]
    signs: np.ndarray  # likewise: times this
    variables: list = field(default_factory=list)
    location: Variable = None  # of a mixture

    def draws(self, orders=None, signs=None, kinds=KINDS):
        """Return the variables as a sampler with these labels would have written them."""
        orders, signs = (self.orders, self.signs) if orders is None else (orders, signs)
        flat, out = list(zip(*(x.reshape(-1, self.k) for x in (orders, signs)), strict=True)), {}
        for variable in (v for v in self.variables if v.kind in kinds):
            rows = [variable.under(t, *labels) for t, labels in enumerate(flat)]
            for name in rows[0]:
                stacked = np.array([row[name] for row in rows])
                out[name] = stacked.reshape(*orders.shape[:2], *stacked.shape[1:])
        return out

    def names(self, kind):
        return set(self.draws(self.orders[:1, :1], self.signs[:1, :1], [kind]))


def spells_of(rng, switching, chains, length):
    """Return (chain, draw): the same number wherever the labels are the same."""
    is_new = np.full((chains, length), switching == "within")
    is_new |= (rng.random(is_new.shape) < 3 / length) & (switching == "now and then")
    is_new[:, 0], is_new[0, 0] = switching != "none", False
    return is_new.cumsum().reshape(chains, length)


class Builder:
    """Makes the parts of one model."""

    def __init__(self, rng, family, k, length, permutes=True, flips=False):
        self.rng, self.k, self.length = rng, k, length
        self.chains, self.memory = int(rng.integers(2, 5)), rng.choice([0, 0, 0.6])
        self.count, switching = self.chains * length, rng.choice(SWITCHING)
        spells = spells_of(rng, switching, self.chains, length)
        orders = np.tile(np.arange(k), (self.count, 1))
        orders = rng.permuted(orders, axis=1) if permutes else orders
        signs = rng.choice([-1, 1] if flips else [1], (self.count, k))
        self.model = Model(family, k, switching, orders[spells], signs[spells])
        stems = [a + b for a in "bcdfghjkmnqrstv" for b in ("ax", "el", "im")]
        self._names = iter(rng.permutation(stems))

    def noise(self, *shape, memory=None):
        memory = self.memory if memory is None else memory
        values = self.rng.normal(size=(self.count, *shape))
        for t in range(1, self.count):
            if t % self.length:
                values[t] = memory * values[t - 1] + (1 - memory**2) ** 0.5 * values[t]
        return values

    def around(self, *shape, sd=0.15):
        unit = 10.0 ** self.rng.integers(-3, 4)
        return unit * (self.rng.normal(0, 2, shape) + sd * self.noise(*shape))

    def simplex(self, *shape):
        values = np.exp(self.rng.normal(0, 1, shape) + 0.1 * self.noise(*shape))
        return values / values.sum(axis=-1, keepdims=True)

    def other(self):
        return int(self.rng.choice([self.k, self.k, max(self.k - 1, 1), 2, 3, 5]))

    def add(self, kind, maker):
        """Add a variable. Its maker takes its name, the draw's number, the order and the signs."""
        name = str(next(self._names))
        self.model.variables.append(Variable(kind, lambda t, o, s: maker(name, t, o, s)))

    def add_some(self, kind, makers, most, least=0):
        for nth in self.rng.permutation(len(makers))[: max(self.rng.integers(least, most), 0)]:
            self.add(kind, makers[nth])

    def finished(self):
        """Add variables that owe nothing to the labels, and shuffle them all."""
        rng, k, count = self.rng, self.k, self.count
        shared, wide, square = (
            self.around(),
            self.around(self.other()),
            self.around(k, self.other()),
        )
        alike, coins, share = (
            self.noise(k),
            rng.integers(k, size=(count, 20)),
            self.simplex(2)[:, 0],
        )
        together, doses = self.around(k) + self.noise(1), self.around(k)
        heavy = np.arange(k) + 0.1 * rng.standard_t(3, (count, k))
        ranks = rng.normal(size=(count, 6)).argsort()
        independent = [
            lambda n, t, o, s: {n: shared[t]},
            lambda n, t, o, s: {n: wide[t]},
            lambda n, t, o, s: {n: square[t]},
            lambda n, t, o, s: {f"{n}_dose{j + 1}": doses[t, j] for j in range(k)},
            lambda n, t, o, s: {n: alike[t]},
            lambda n, t, o, s: {n: coins[t]},
            lambda n, t, o, s: {n: share[t] / 3},
            lambda n, t, o, s: {n: together[t]},
            lambda n, t, o, s: {n: heavy[t]},
            lambda n, t, o, s: {n: ranks[t]},
        ]
        self.add_some("independent", independent, 5)
        if self.model.family == "no symmetry" or rng.random() < 0.25:
            self.add_some("unconverged", self._unconverged(), 3, least=1)
        variables = self.model.variables
        self.model.variables = [variables[nth] for nth in rng.permutation(len(variables))]
        return self.model

    def _unconverged(self):
        """Items whose chains differ: all in their own modes, one stuck, or all slow."""
        rng, chain = self.rng, np.arange(self.count) // self.length

        def shape():
            return [(self.other(),), (int(rng.integers(4, 31)),), (5, self.other())][
                rng.integers(3)
            ]

        def by_chain(modes, shape):
            return rng.normal(0, 2, (self.chains, *shape))[modes] + 0.15 * self.noise(*shape)

        modes, stuck = by_chain(chain, shape()), by_chain((chain == self.chains - 1) * 1, shape())
        size = shape()
        slow = rng.normal(0, 1, size) + self.noise(*size, memory=0.995)
        return [lambda n, t, o, s, x=x: {n: x[t]} for x in (modes, stuck, slow)]


def mixture(rng, length):
    k = int(rng.choice([2, 2, 3, 3, *range(2, 13)]))
    build = Builder(rng, "mixture", k, length)
    noise, around, other, count = build.noise, build.around, build.other, build.count
    location = rng.permutation(k) * rng.uniform(1.5, 4) + rng.normal(0, 5) + 0.15 * noise(k)
    build.add("follows", lambda n, t, o, s: {n: location[t, o]})
    build.model.location = build.model.variables[0]
    weights = np.exp(rng.choice([0, 0.5, 1]) * rng.normal(size=k) + 0.1 * noise(k))
    weights /= weights.sum(axis=1, keepdims=True)
    vector, rows, columns = around(k), around(k, other()), around(other(), k)
    cube, matrix = around(other(), k, other()), build.simplex(k, k)
    scalars, arrays, first = around(k), around(k, 3), int(rng.integers(2))
    logits = rng.normal(0, 1.5, (k, 2)) + 0.15 * noise(k, 2)
    home = rng.integers(k, size=int(rng.integers(k + 1, 60)))
    is_astray = rng.random((count, len(home))) < 0.1
    z = np.where(is_astray, rng.integers(k, size=is_astray.shape), home)
    p = np.clip(rng.uniform(0.1, 0.9) + 0.03 * noise(), 0.01, 0.99)
    following = [
        lambda n, t, o, s: {n: weights[t, o]},
        lambda n, t, o, s: {n: vector[t, o]},
        lambda n, t, o, s: {n: rows[t, o]},
        lambda n, t, o, s: {n: columns[t][:, o]},
        lambda n, t, o, s: {n: cube[t][:, o]},
        lambda n, t, o, s: {n: matrix[t][o][:, o]},
        lambda n, t, o, s: {f"{n}{j + first}": scalars[t, o[j]] for j in range(k)},
        lambda n, t, o, s: {f"{n}_{j + first}_x": arrays[t, o[j]] for j in range(k)},
        lambda n, t, o, s: {f"{n}{j + 1}": matrix[t, o[j], o] for j in range(k)},
        lambda n, t, o, s: {n: o.argsort()[z[t]] + first},
        lambda n, t, o, s: {n: logits[t, o[1:]] - logits[t, o[0]]},
        lambda n, t, o, s: {n: logits[t, o[:-1], 0] - logits[t, o[-1], 0]},
        lambda n, t, o, s: {n: logits[t, o] - logits[t, o[0]]},
        *[lambda n, t, o, s: {n: 1 - p[t] if o[0] else p[t]}] * 3 * (k == 2),
    ]
    derived = [
        lambda n, t, o, s: {n: location[t, o[0]]},
        lambda n, t, o, s: {n: location[t, o[1]] - location[t, o[0]]},
        lambda n, t, o, s: {n: weights[t, o[0]] / weights[t, o[-1]]},
        lambda n, t, o, s: {n: (weights[t, o] / weights[t, o[::-1]].cumsum()[::-1])[:-1]},
        lambda n, t, o, s: {n: np.log(weights[t, o[:-1]]) - np.log(weights[t]).mean()},
        lambda n, t, o, s: {n: location[t, o].cumsum()},
    ]
    build.add_some("follows", following, 5)
    build.add_some("derived", derived, 3)
    build.add_some("independent", [lambda n, t, o, s: {n: np.sort(location[t])}], 2, least=-4)
    return build.finished()


def log_density_of(model):
    """Return a log density of a mixture's draws that is the same under any labels.

    It reads the labels off the locations, and holds each variable against the first draw's under
    those labels. It ignores what is derived.
    """
    plain, plus = np.arange(model.k), np.ones(model.k, int)
    ((key, centres),) = model.location.under(0, plain, plus).items()

    def gaps(variable, draw, order):
        return np.array([draw[n] - x for n, x in variable.under(0, order, plus).items()], float)

    def suits(variable, distance):
        orders = np.random.default_rng(0).permuted(np.tile(plain, (12, 1)), axis=1)
        found = [
            [distance(gaps(variable, variable.under(t, x, plus), x)) for t in (1, 2, 3)]
            for x in orders
        ]
        return np.allclose(found, found[0], rtol=1e-9, atol=0)

    terms = []
    for variable in (each for each in model.variables if each.kind != "derived"):
        distance = next(each for each in _DISTANCES if suits(variable, each))
        unit = distance(gaps(variable, variable.under(1, plain, plus), plain)) or 1
        terms.append((variable, distance, unit))

    def log_density(draw):
        order = centres.argsort()[np.argsort(draw[key]).argsort()]
        return -sum(distance(gaps(x, draw, order)) / unit for x, distance, unit in terms)

    return log_density


# For plain values; for logits with their reference class, and without it; and for labels.
_DISTANCES = [
    lambda gaps: (gaps**2).sum(),
    lambda gaps: gaps[0].var(axis=0).sum(),
    lambda gaps: np.insert(gaps[0], 0, 0, axis=0).var(axis=0).sum(),
    np.count_nonzero,
]


def _loadings(build, items):
    """Dense ones, or a simple structure in which most are near zero."""
    rng, k = build.rng, build.k
    centre = rng.choice([-1, 1, 1], (items, k)) * rng.uniform(0.5, 1.2, (items, k))
    if rng.random() < 0.5:
        centre *= np.eye(k)[np.arange(items) % k]
    return centre + 0.08 * build.noise(items, k)


def _add_items(build, items):
    variances = np.exp(build.rng.normal(0, 0.5, items) + 0.1 * build.noise(items))
    intercepts = build.around(items)
    both = [lambda n, t, o, s: {n: variances[t]}, lambda n, t, o, s: {n: intercepts[t]}]
    build.add_some("independent", both, 3)


def factors(rng, length):
    k, permutes = int(rng.choice([1, 1, 2, 2, 3, 4, 5])), rng.random() < 0.5
    build = Builder(rng, "factors", k, length, permutes, flips=True)
    items, people = int(rng.integers(2 * k + 1, 4 * k + 6)), int(rng.integers(10, 40))
    loadings, own = _loadings(build, items), np.arange(items) % k
    forms = [
        lambda n, t, o, s: {n: (loadings[t][:, o] * s).squeeze()},
        lambda n, t, o, s: {n: (loadings[t][:, o] * s).T},
        lambda n, t, o, s: {f"{n}{j + 1}": loadings[t][:, o[j]] * s[j] for j in range(k)},
        lambda n, t, o, s: {
            f"{n}{i + 1}_{j + 1}": loadings[t, i, o[j]] * s[j]
            for i in range(items)
            for j in range(k)
            if permutes or j <= i  # the fixed zeros are left out
        },
        *[lambda n, t, o, s: {n: loadings[t, range(items), own] * s[own]}] * (not permutes),
    ]
    build.add_some("follows", forms, 2, least=1)
    scores, slopes = rng.normal(size=(people, k)) + 0.4 * build.noise(people, k), build.around(k)
    roots = np.eye(k) + 0.3 * rng.normal(size=(k, k)) + 0.03 * build.noise(k, k)
    covariance, sds = roots @ roots.swapaxes(1, 2), np.abs(build.around(k))
    following = [
        lambda n, t, o, s: {n: (scores[t][:, o] * s).squeeze()},
        lambda n, t, o, s: {n: slopes[t, o] * s},
        lambda n, t, o, s: {n: covariance[t][o][:, o] * np.outer(s, s)},
        lambda n, t, o, s: {n: sds[t, o]},
    ]
    derived = [
        lambda n, t, o, s: {n: (loadings[t][0, o] * s).sum()},
        lambda n, t, o, s: {n: np.exp(loadings[t][0, o[0]] * s[0])},
    ]
    build.add_some("follows", following, 4)
    build.add_some("derived", derived, 2)
    build.add_some("independent", [lambda n, t, o, s: {n: loadings[t] @ loadings[t].T}], 2)
    _add_items(build, items)
    return build.finished()


def rotation(rng, length):
    k = int(rng.integers(2, 5))
    build = Builder(rng, "rotation", k, length, permutes=False)
    items = int(rng.integers(k + 3, 15))
    loadings, pace = _loadings(build, items), rng.choice([0, 0.05, 0.3, 10])
    scores = rng.normal(size=(20, k)) + 0.3 * build.noise(20, k)
    turns = [np.eye(k)]
    for t in range(build.count):
        step = np.eye(k) + (pace if t % length else 100) * rng.normal(size=(k, k))
        left, _, right = np.linalg.svd(step)
        turns.append(turns[-1] @ left @ right)
    build.add("rotates", lambda n, t, o, s: {n: loadings[t] @ turns[t + 1]})
    build.add_some("rotates", [lambda n, t, o, s: {n: (scores[t] @ turns[t + 1]).T}], 2)
    _add_items(build, items)
    return build.finished()


def no_symmetry(rng, length):
    build = Builder(rng, "no symmetry", int(rng.integers(2, 9)), length, permutes=False)
    return build.finished()


def random_model(seed, length=100):
    rng = np.random.default_rng(seed)
    makers = [mixture, factors, rotation, no_symmetry]
    return makers[rng.choice(4, p=[0.5, 0.3, 0.08, 0.12])](rng, length)


def faults(model, result, warned):
    """Return what is silently wrong, and what was moved or called stale for no reason."""
    raw, found = model.draws(), []
    for name in sorted(model.names("independent") | model.names("unconverged")):
        if not np.array_equal(result.draws[name], raw[name]):
            found.append(f"{name} was moved")
    found += [f"{name} is not stale" for name in model.names("independent") & set(result.stale)]
    for name in sorted(model.names("rotates")):
        # Chains whose angles all lie near a signed permutation's may be taken for one.
        products = [
            (x[name] ** 2).sum(axis=2 + np.argmin(raw[name].shape[2:])) for x in (raw, result.draws)
        ]
        if result.trusted or not np.allclose(*products):
            found.append(f"{name} is trusted, or its items were moved")
    # One labelling is as good as another, so the truth is that of the first draw that came back.
    expected = model.draws(*(np.broadcast_to(x, model.orders.shape) for x in _first(model, result)))
    derived = model.names("derived")
    for name in sorted(model.names("follows") | derived):
        is_named = name in result.stale or repr(name) in warned
        if not (
            is_named or is_right(result.draws[name], expected[name], raw[name], name in derived)
        ):
            found.append(f"{name} is wrong")
    return found


def _first(model, result):
    if (k := result.permutations.shape[-1]) != model.k:  # some never moved, or only together
        is_kept = ((result.permutations == np.arange(k)) & (result.signs > 0)).all(axis=-1)
        return model.orders[is_kept][0], model.signs[is_kept][0]
    order, signs = model.orders[0, 0], model.signs[0, 0]
    permutation = result.permutations[0, 0]
    return order[permutation], signs[permutation] * result.signs[0, 0]


def is_right(found, expected, raw, is_derived):
    """Tell whether draws are exact; or as good, where no labelling could be told from another.

    A variable whose posterior is the same under any labels cannot be told from one that ignores
    them. It must then be within five Monte Carlo errors of the truth.
    """
    if np.allclose(found, expected, rtol=1e-9, atol=1e-12 * np.abs(expected).max()):
        return True
    memory = 0.6  # the most that a builder has
    error = expected.std(axis=(0, 1)) * (2 * (1 + memory) / (1 - memory) / len(found[0])) ** 0.5
    is_alike = np.abs(found.mean(axis=1) - expected.mean(axis=1)) <= 5 * error / len(found) ** 0.5
    is_as_wide = (
        np.abs(found.std(axis=(0, 1)) - expected.std(axis=(0, 1))) <= 5 * error / len(found) ** 0.5
    )
    return (is_derived or np.array_equal(found, raw)) and is_alike.all() and is_as_wide.all()
