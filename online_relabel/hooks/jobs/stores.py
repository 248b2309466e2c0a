"""The chains of several stores, numbered in a row."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...checks import InputError
from ...draws import Layout
from ...store import StoredChains, metadata
from ...symmetry import KnownRoles, Sample, new_sample, stride_for

_BLOCK_VALUES = 2_000_000  # read at a time


class JobChain(NamedTuple):
    """One chain of one store."""

    store: StoredChains
    nth: int  # in its store

    @property
    def name(self) -> str:
        """What a warning calls it."""
        path = self.store.path
        return str(path) if self.store.chains == 1 else f"chain {self.nth} of {path}"


class Jobs:
    """Stores of one model, without the first `burn_in` stored draws of each chain.

    Attributes
    ----------
    chains
        Those of all stores, also of any that has no draws yet.
    filled
        The places among them of those that have draws. A sample's chains count these.
    """

    def __init__(self, stores: Sequence[StoredChains], burn_in: int) -> None:
        self.stores, self.burn_in = list(stores), burn_in
        self.chains = [JobChain(store, nth) for store in stores for nth in range(store.chains)]
        self.filled = [at for at, each in enumerate(self.chains) if each.store.length > burn_in]
        self._with_draws = [store for store in stores if store.length > burn_in]
        if burn_in and not self.filled:
            raise InputError(f"There are no stored draws after the first {burn_in:,}.")
        _require_distinct(self.stores)
        for store in self._with_draws[1:]:
            _require_alike(self._with_draws[0], store)
        self.shapes = self._with_draws[0].shapes if self.filled else {}
        self._size = sum(math.prod(shape) for shape in self.shapes.values())

    @property
    def are_relabelled(self) -> bool:
        """Whether each store's own draws share a labelling already."""
        return all(store.is_relabelled for store in self._with_draws)

    @property
    def has_allocations(self) -> bool:
        """Whether the variable z holds the allocations that came beside the draws."""
        return self._with_draws[0].has_allocations

    def spans(self, store: StoredChains) -> Iterator[slice]:
        """Yield stretches of a chain that cover its draws."""
        length = max(_BLOCK_VALUES // max(self._size, 1), 1)
        for start in range(self.burn_in, store.length, length):
            yield slice(start, min(start + length, store.length))

    def sample(self) -> Sample:
        """Return evenly spaced draws of every chain that has any."""
        parts, chain, draw = [], [], []
        for number, at in enumerate(self.filled):
            store, nth = self.chains[at]
            span = self._spaced(store)
            parts.append(store.draws(nth, span))
            draw.append(np.arange(span.start, span.stop, span.step) - self.burn_in)
            chain.append(np.full(len(draw[-1]), number))
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in self.shapes}
        return new_sample(arrays, np.concatenate(chain), np.concatenate(draw))

    def store_numbers(self) -> list[int]:
        """Return the number of the store of each chain that has draws."""
        return [self.stores.index(self.chains[at].store) for at in self.filled]

    def known_roles(self) -> list[KnownRoles]:
        """Return each job's roles. Those that it has seen at work are among the `settled`."""
        found = []
        for store in self._with_draws:
            spaced = [store.permutations(nth, self._spaced(store)) for nth in range(store.chains)]
            orders = [each for each in spaced if each is not None]
            with metadata.refusing_damage(store.path):
                if store.roles:
                    known = KnownRoles.from_json(store.roles).among(store.shapes)
                elif orders:
                    layout = Layout(store.shapes, store.axes, orders[0].shape[1])
                    known = KnownRoles.declared_by(layout)
                else:
                    continue
            has_switched = bool(orders) and np.ptp(np.concatenate(orders), axis=0).any()
            is_alone = bool(orders) and len(self._with_draws) == 1  # so no role is put to the test
            if store.is_bundled:
                known = known._replace(settled=tuple(store.shapes.keys() - {"z"}))
            elif has_switched or is_alone:
                known = known._replace(settled=(*known.settled, *known.symmetry.names))
            found.append(known)
        return found

    def _spaced(self, store: StoredChains) -> slice:
        stride = stride_for(store.length - self.burn_in, len(self.filled), self._size)
        return slice(self.burn_in, store.length, stride)


def _require_distinct(stores: Sequence[StoredChains]) -> None:
    paths = [store.path.resolve() for store in stores]
    for store, path in zip(stores, paths, strict=True):
        if paths.count(path) > 1:
            raise InputError(f"{store.path} is given twice, so its draws would count twice.")


def _require_alike(first: StoredChains, other: StoredChains) -> None:
    both = f"{first.path} and {other.path} are not chains of one run"
    if first.fingerprint != other.fingerprint:
        raise InputError(f"{both}: they differ in their data, their model or their prior.")
    for name in first.shapes | other.shapes:
        if first.shapes.get(name) != other.shapes.get(name):
            one, two = (_in_words(store.shapes.get(name)) for store in (first, other))
            raise InputError(f"{both}: {name!r} {one} in the first, and {two} in the second.")


def _in_words(shape: tuple[int, ...] | None) -> str:
    return "is missing" if shape is None else f"has the shape {shape}"
