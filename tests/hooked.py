"""Feeding draws to a relabeller one by one, and judging what the random models come to."""

import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from online_relabel import Draw, Monitor, Robust, align
from tests import random_models

PILOT = 100


@contextmanager
def recorded():
    """Yield a list that holds the warnings' texts afterwards."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    messages += [str(each.message) for each in caught]


def fed(relabeller, draws, z=None, in_turns=True):
    """Return what (chain, draw, ...) arrays become, their monitor, and the warnings."""
    chains, length = (z if z is not None else next(iter(draws.values()))).shape[:2]
    places = [(c, t) for t in range(length) for c in range(chains)]
    monitor, outs = Monitor(chains), {}
    with recorded() as warned:
        for at in places if in_turns else sorted(places):
            draw = Draw({name: x[at] for name, x in draws.items()}, None if z is None else z[at])
            outs[at] = relabeller.update(draw)
            monitor.update(outs[at], at[0])
        trusted = monitor.trusted

    def stacked(part):
        return np.array([[part(outs[c, t]) for t in range(length)] for c in range(chains)])

    has_one_k = len({len(out.permutation) for out in outs.values()}) == 1
    return SimpleNamespace(
        draws={name: stacked(lambda out, name=name: out[name]) for name in draws},
        z=None if z is None else stacked(lambda out: out.z),
        permutations=stacked(lambda out: out.permutation) if has_one_k else None,
        signs=has_one_k
        and stacked(lambda out: 1 + 0 * out.permutation if out.signs is None else out.signs),
        monitor=monitor,
        trusted=trusted,
        warned=warned,
    )


def pilot_faults(seed, has_fresh_labels=False):
    """Return what is silently wrong after a pilot, and what is warned of for no reason."""
    model = random_models.random_model(seed, 2 * PILOT)
    if has_fresh_labels:  # the later draws take turns among all labels that any chain had
        rng, later = np.random.default_rng(seed), model.orders[:, PILOT:].shape[:2]
        chain, draw = rng.integers(later[0], size=later), rng.integers(2 * PILOT, size=later)
        for labels in model.orders, model.signs:
            labels[:, PILOT:] = labels[chain, draw]
    raw = model.draws()
    with recorded() as at_first:
        pilot = align({name: x[:, :PILOT] for name, x in raw.items()})
        relabeller = pilot.relabeller()
    rest = fed(relabeller, {name: x[:, PILOT:] for name, x in raw.items()})
    whole = SimpleNamespace(
        draws={name: np.hstack([pilot.draws[name], rest.draws[name]]) for name in raw},
        permutations=np.hstack([pilot.permutations, rest.permutations]),
        signs=np.hstack([pilot.signs, rest.signs]),
        stale=pilot.stale,
        trusted=rest.trusted,
    )
    found = random_models.faults(model, whole, " ".join(at_first + rest.warned))
    is_settled = not (at_first or model.names("derived") or model.names("unconverged"))
    has_shown_all = is_settled and model.switching != "now and then" and not has_fresh_labels
    return found + rest.warned if has_shown_all else found


def true_axes(model):
    """Return the axes of each variable that only moves with the components, by trying them out."""
    order, one = np.roll(np.arange(model.k), 1), np.ones((1, 1, model.k), int)
    kinds = ["follows", "independent"]
    plain, rolled = (model.draws(x * one, one, kinds) for x in (np.arange(model.k), order))
    found, shared = {}, model.names("independent")
    for name, x in ((name, x[0, 0]) for name, x in plain.items()):
        fitting = [axis for axis, length in enumerate(x.shape) if length == model.k]
        for axes in [()] if name in shared else [*((a,) for a in fitting), tuple(fitting)]:
            moved = x
            for axis in axes:
                moved = moved.take(order, axis)
            if np.array_equal(moved, rolled[name][0, 0]) and (axes or name in shared):
                found[name] = axes
    return found


def bare_faults(seed):
    """Return what `Robust` gets silently wrong unaided, and what it warns of when used rightly."""
    model = random_models.random_model(seed)
    raw, k, found = model.draws(), model.k, []
    if not any(k in raw[name].shape[2:] for name in model.names("follows")):
        return []  # there are no components to speak of
    # Only what the error about unequal first axes makes a user say.
    shapes = {name: x.shape[2:] for name, x in raw.items() if x.shape[2:3] not in ((), (k,))}
    axes = {name: (shape.index(k),) if k in shape else () for name, shape in shapes.items()}
    result = fed(Robust(axes=axes), raw)
    if result.trusted and not result.warned:
        result.stale = []
        found += random_models.faults(model, result, "")
    if model.family == "mixture":
        axes = true_axes(model)
        result = fed(Robust(axes=axes), {name: raw[name] for name in axes}, in_turns=seed % 2)
        # Where nothing switches, no draws can tell k - 1 shared values from logits.
        could_be_logits = [name for name in axes if not axes[name] and k - 1 in raw[name].shape[2:]]
        for warning in result.warned:
            named, is_of_logits, _ = warning.partition(" may hold logits")
            if not (is_of_logits and set(named.split(", ")) <= set(map(repr, could_be_logits))):
                found.append(warning)
    return found
