"""Random models built from every kind of variable, sampled under scrambled labels.

Scrambling is written here from the definitions, draw by draw, and shares no code with the library.
"""

from dataclasses import dataclass, field

import numpy as np

SWITCHING = ("between", "within", "now and then", "none")


@dataclass
class Variable:
    kind: str  # "follows", "derived" or "independent"
    under: object  # gives {name: one draw} from the draw's number and its components' order


@dataclass
class Model:
    k: int
    switching: str
    orders: np.ndarray  # (chain, draw, k): position j holds the true component orders[..., j]
    variables: list = field(default_factory=list)

    def draws(self, orders, kinds=("follows", "derived", "independent")):
        """Return the variables as a sampler with these labels would have written them."""
        flat, out = orders.reshape(-1, self.k), {}
        for variable in (v for v in self.variables if v.kind in kinds):
            rows = [variable.under(t, order) for t, order in enumerate(flat)]
            for name in rows[0]:
                stacked = np.array([row[name] for row in rows])
                out[name] = stacked.reshape(*orders.shape[:2], *stacked.shape[1:])
        return out


def scrambles(rng, k, switching, chains, length):
    def permutations(count):
        return rng.permuted(np.tile(np.arange(k), (count, 1)), axis=1)

    if switching == "within":
        return permutations(chains * length).reshape(chains, length, k)
    if switching == "now and then":
        spells = (rng.random((chains, length)) < 3 / length).cumsum(axis=1)
        return np.array([permutations(length + 1)[own] for own in spells])
    each = permutations(chains if switching == "between" else 1)
    return np.broadcast_to(each[:, None], (chains, length, k)).copy()


def random_model(seed, length=100):
    rng = np.random.default_rng(seed)
    k, chains = int(rng.choice([2, 2, 3, 3, *range(2, 13)])), int(rng.integers(2, 5))
    switching, count = rng.choice(SWITCHING), chains * length
    model = Model(k, switching, scrambles(rng, k, switching, chains, length))
    memory = rng.choice([0, 0, 0.6])

    def noise(*shape):
        values = rng.normal(size=(count, *shape))
        for t in range(1, count):
            values[t] = memory * values[t - 1] + (1 - memory**2) ** 0.5 * values[t]
        return values

    def around(*shape, sd=0.15):
        unit = 10.0 ** rng.integers(-3, 4)
        return unit * (rng.normal(0, 2, shape) + sd * noise(*shape))

    def simplex(*shape):
        values = np.exp(rng.normal(0, 1, shape) + 0.1 * noise(*shape))
        return values / values.sum(axis=-1, keepdims=True)

    def other():
        return int(rng.choice([k, k, k - 1, 2, 3, 5]))

    names = iter(rng.permutation([a + b for a in "bcdfghjkmnqrstv" for b in ("ax", "el", "im")]))

    def add(kind, function):
        name = str(next(names))
        model.variables.append(Variable(kind, lambda t, order: function(name, t, order)))

    location = rng.permutation(k) * rng.uniform(1.5, 4) + rng.normal(0, 5) + 0.15 * noise(k)
    add("follows", lambda n, t, o: {n: location[t, o]})
    weights = np.exp(0.5 * rng.permutation(k) + 0.1 * noise(k))  # equal ones would show nothing
    weights /= weights.sum(axis=1, keepdims=True)
    vector, rows, columns = around(k), around(k, other()), around(other(), k)
    cube, matrix, scalars, arrays = (
        around(other(), k, other()),
        simplex(k, k),
        around(k),
        around(k, 3),
    )
    logits, first = rng.permutation(k)[:, None] * [1, -2] + 0.15 * noise(k, 2), int(rng.integers(2))
    home = rng.integers(k, size=int(rng.integers(k + 1, 60)))
    z = np.where(
        rng.random((count, len(home))) < 0.1, rng.integers(k, size=(count, len(home))), home
    )
    p = np.clip(rng.choice([0.2, 0.7]) + 0.03 * noise(), 0.01, 0.99)
    following = [
        lambda n, t, o: {n: weights[t, o]},
        lambda n, t, o: {n: vector[t, o]},
        lambda n, t, o: {n: rows[t, o]},
        lambda n, t, o: {n: columns[t][:, o]},
        lambda n, t, o: {n: cube[t][:, o]},
        lambda n, t, o: {n: matrix[t][o][:, o]},
        lambda n, t, o: {f"{n}{j + first}": scalars[t, o[j]] for j in range(k)},
        lambda n, t, o: {f"{n}_{j + first}_x": arrays[t, o[j]] for j in range(k)},
        lambda n, t, o: {f"{n}{j + 1}": matrix[t, o[j], o] for j in range(k)},
        lambda n, t, o: {n: o.argsort()[z[t]] + first},
        lambda n, t, o: {n: logits[t, o[1:]] - logits[t, o[0]]},
        lambda n, t, o: {n: logits[t, o[:-1], 0] - logits[t, o[-1], 0]},
        lambda n, t, o: {n: logits[t, o] - logits[t, o[0]]},
        *[lambda n, t, o: {n: 1 - p[t] if o[0] else p[t]}] * 3 * (k == 2),
    ]
    derived = [
        lambda n, t, o: {n: location[t, o[0]]},
        lambda n, t, o: {n: location[t, o[1]] - location[t, o[0]]},
        lambda n, t, o: {n: weights[t, o[0]] / weights[t, o[-1]]},
        lambda n, t, o: {n: (weights[t, o] / weights[t, o[::-1]].cumsum()[::-1])[:-1]},
        lambda n, t, o: {n: np.log(weights[t, o[:-1]]) - np.log(weights[t]).mean()},
        lambda n, t, o: {n: location[t, o].cumsum()},
    ]
    shared, wide, square, doses = around(), around(other()), around(k, other()), around(k)
    alike, coins, share = noise(k), rng.integers(k, size=(count, 20)), simplex(2)[:, 0]
    together, heavy = around(k) + noise(1), np.arange(k) + 0.1 * rng.standard_t(3, (count, k))
    independent = [
        lambda n, t, o: {n: shared[t]},
        lambda n, t, o: {n: wide[t]},
        lambda n, t, o: {n: square[t]},
        lambda n, t, o: {f"{n}_dose{j + 1}": doses[t, j] for j in range(k)},
        lambda n, t, o: {n: alike[t]},
        lambda n, t, o: {n: coins[t]},
        lambda n, t, o: {n: share[t] / 3},
        lambda n, t, o: {n: together[t]},
        lambda n, t, o: {n: heavy[t]},
        lambda n, t, o: {n: np.sort(location[t])},
    ]
    for kind, makers, most in (
        ("follows", following, 5),
        ("derived", derived, 3),
        ("independent", independent, 5),
    ):
        for nth in rng.permutation(len(makers))[: rng.integers(most)]:
            add(kind, makers[nth])
    if any(variable.kind == "derived" for variable in model.variables):
        add("follows", following[0])  # a sampler writes the weights beside what it makes of them
    model.variables = [model.variables[nth] for nth in rng.permutation(len(model.variables))]
    return model


def faults(model, result, warned):
    """Return what is silently wrong, and what was moved or called stale for no reason."""
    permutations = result.permutations
    if permutations.shape[-1] != model.k:  # where nothing switches, k is only a guess
        is_idle = (permutations == np.arange(permutations.shape[-1])).all()
        permutations = np.broadcast_to(np.arange(model.k), model.orders.shape)
        if not is_idle:
            return ["k"]
    held = np.take_along_axis(model.orders, permutations, axis=-1)
    if (held != held[0, 0]).any():
        return ["labels"]
    found, expected = [], model.draws(held)
    independent = model.draws(held[:1, :1], ["independent"])
    for name, array in expected.items():
        is_right = np.allclose(
            result.draws[name], array, rtol=1e-9, atol=1e-12 * np.abs(array).max()
        )
        if name in independent and (name in result.stale or not is_right):
            found.append(f"{name} is independent")
        elif not (is_right or name in result.stale or repr(name) in warned):
            found.append(f"{name} is wrong")
    return found
