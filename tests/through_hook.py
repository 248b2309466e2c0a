"""Feeding draws to a `Hook`, and judging what the random models come to."""

from types import SimpleNamespace

import numpy as np

from online_relabel import Draw, Hook, Store
from tests import random_models
from tests.hooked import recorded

BURN_IN, LENGTH = 100, 500
ONSETS = {"before": 0, "at": BURN_IN, "long after": 330}


class Listening(Store):
    """A store that keeps its draws in memory."""

    def __init__(self, chains):
        self.kept = [[] for _ in range(chains)]

    @property
    def counts(self):
        return np.array([len(each) for each in self.kept])

    def update(self, draw, chain=0):
        self.kept[chain].append(dict(draw.arrays))

    def extend(self, chunk):
        first = next(iter(chunk.arrays.values()))
        for chain, draw in np.ndindex(first.shape[:2]):
            self.kept[chain].append({name: x[chain, draw] for name, x in chunk.arrays.items()})

    def flush(self):
        pass

    def keep_roles(self, roles):
        pass

    def keep_verdict(self, faults):
        pass

    @property
    def draws(self):
        names = self.kept[0][0]
        return {n: np.array([[draw[n] for draw in own] for own in self.kept]) for n in names}


def hooked(raw, burn_in=BURN_IN, z=None, chunk=None, **options):
    """Return the closed hook of (chain, draw, ...) arrays, what it stored, and its warnings."""
    chains, length = next(iter(raw.values())).shape[:2]
    store = Listening(chains)

    def part(at):
        return Draw({name: x[at] for name, x in raw.items()}, None if z is None else z[at])

    with recorded() as warned, Hook(chains, burn_in, store=store, **options) as hook:
        for step in range(0, length, chunk or 1):
            if chunk:
                hook.extend(part(np.s_[:, step : step + chunk]))
                continue
            for chain in range(chains):
                hook.update(part((chain, step)), chain)
    return SimpleNamespace(hook=hook, draws=store.draws, warned=warned)


FAULTS = "wrong and trusted", "wrong, and not trusted", "right, but the labels are distrusted"


def late_model(seed):
    """Return a random model whose labels are the same everywhere until some draw."""
    model = random_models.random_model(seed, LENGTH)
    model.onset = list(ONSETS)[seed % len(ONSETS)]
    for labels in model.orders, model.signs:
        labels[:, : ONSETS[model.onset]] = labels[0, 0]
    return model


def renaming(names, seed):
    """Return other names, with usual ones in the wrong places. Siblings keep their numbers."""
    rng = np.random.default_rng([seed, 1])
    words = ["mu", "sigma", "w", "theta", "p", "beta", "z", "tau", "rate", "θ", "D", "loadings"]
    words += ["alpha", "A", "x", "foo", "scale", "state", "kappa", "nu", "psi", "omega", "rho"]
    stems = dict(zip(dict.fromkeys(n[:3] for n in names), rng.permutation(words), strict=False))
    return {name: f"{stems[name[:3]]}{name[3:]}" for name in names}


def outcome(seed, is_renamed=False, chunk=None, has_density=False, is_mendable=False):
    """Return the model, the variables that came out wrong, and the hook.

    A mendable model leaves out the variables for which no hook could be trusted.
    """
    model = late_model(seed)
    if is_mendable:
        model.variables = [x for x in model.variables if x.kind not in ("derived", "unconverged")]
    raw, options = model.draws(), {}
    if has_density:
        raw = {name: x[:1] for name, x in raw.items() if name not in model.names("derived")}
        options["log_density"] = random_models.log_density_of(model)
    names = renaming(raw, seed) if is_renamed else dict(zip(raw, raw, strict=True))
    result = hooked({names[name]: x for name, x in raw.items()}, chunk=chunk, **options)
    found = {name: result.draws[new] for name, new in names.items()}
    raw = {name: x[:, BURN_IN:] for name, x in raw.items()}
    # Chains that never agree cannot be trusted, however right their labels are.
    can_agree = not (model.names("unconverged") or model.names("rotates"))
    wrong, inexact = _wrong_variables(model, raw, found)
    return SimpleNamespace(
        model=model, wrong=wrong, inexact=inexact, can_agree=can_agree, names=names, **vars(result)
    )


def grade(result):
    """Return what an `outcome` comes to, in words."""
    verdict, model = result.hook.verdict, result.model
    if result.wrong and not verdict.trusted:
        is_hopeless = set(result.wrong) <= model.names("derived") | model.names("rotates")
        return "unmendable, and not trusted" if is_hopeless else "wrong, and not trusted"
    if result.wrong:
        named = {name for each in verdict.findings if each.warning for name in each.names}
        is_named = all(result.names[name] in named for name in result.wrong)
        return "wrong and trusted, with a warning" if is_named else "wrong and trusted"
    if verdict.trusted:
        return "right and trusted"
    if not result.can_agree:
        return "right, in chains that have not converged"
    blames = [each for each in result.hook._read().findings if each.withholds_trust]
    if not blames:
        return "right, but R-hat is high"
    inexact = {result.names[name] for name in result.inexact}
    if all(each.names and inexact.issuperset(each.names) for each in blames):
        return "right on average, but wrong in single draws, and named"
    return "right, but the labels are distrusted"


def _wrong_variables(model, raw, found):
    """Return the variables whose estimates are wrong, and those that are wrong in any draw."""
    chains = len(next(iter(raw.values())))
    still = model.names("independent") | model.names("unconverged")
    follows, derived = model.names("follows"), model.names("derived") & raw.keys()
    expected = model.draws(*(np.broadcast_to(x, model.orders.shape) for x in _labels(model, found)))
    wrong = [
        name
        for name in follows | derived | still
        if not random_models.is_right(
            found[name], expected[name][:chains, BURN_IN:], raw[name], name not in follows
        )
    ]
    inexact = [
        name
        for name in follows | derived | still
        if not np.allclose(found[name], expected[name][:chains, BURN_IN:], rtol=1e-6, atol=0)
    ]
    return sorted([*wrong, *model.names("rotates")]), inexact


def _labels(model, found):
    """Return the labelling, among those that the sampler had, that fits the first draw best."""
    labels = np.unique(np.dstack([model.orders, model.signs]).reshape(-1, 2 * model.k), axis=0)
    following = [each for each in model.variables if each.kind == "follows"]

    def misfits(row):
        parts = (each.under(BURN_IN, row[: model.k], row[model.k :]) for each in following)
        return sum(not np.allclose(x, found[n][0, 0]) for part in parts for n, x in part.items())

    best = min(labels, key=misfits)
    return best[: model.k], best[model.k :]
