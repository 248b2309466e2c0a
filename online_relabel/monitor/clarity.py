"""How clear the labels are: how often they switch, stand empty, or cannot be told apart."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, ints
from ..compiling import kernel
from ..layout import Layout, are_weights

# A chain's label counts are (3, k). Of the last row only the first entry is used.
_PREVIOUS, _EMPTY, _SWITCHES = range(3)

_APART = 3.0  # sds between two labels' values; folding one normal in two leaves 1.3 to 2.5
_SHARING = 0.3  # the cosine between two labels' classification probabilities
_OFTEN = 0.05


@dataclass(frozen=True, eq=False)
class Clarity:
    """What the draws so far say about the labels.

    Attributes
    ----------
    switched : float
        The share of draws whose permutation differs from that of the chain's draw before.
    empty : ndarray of shape (k,)
        The share of draws in which each component had no observation; NaN without allocations.
    confused : list of (int, int)
        The pairs of components that cannot be told apart: weights aside, no parameter's means are
        three standard deviations apart and, if allocations are known, the two claim the same
        observations.
    """

    switched: float
    empty: Floats
    confused: list[tuple[int, int]]


@dataclass
class LabelRecord:
    """What is counted of the labels of relabelled draws."""

    layout: Layout
    method: Any  # the relabeller's class, if it is known
    counts: list[Ints]  # of each chain
    allocations: Ints | None  # (n, k): how often each observation had each label

    def add(self, chain: int, seen: int, permutation: Ints, z: Ints | None) -> None:
        """Count a draw, given by its checked permutation and relabelled allocations."""
        sizes = np.empty(0)
        if z is None or self.allocations is None or z.size != len(self.allocations):
            self.allocations = None  # shares need every draw
        else:
            self.allocations[np.arange(z.size), z] += 1
            sizes = np.empty(len(permutation))
            sizes[permutation] = np.bincount(z, minlength=len(permutation))
        add(self.counts[chain], seen, permutation, sizes)

    def add_chains(self, other: LabelRecord, first: int) -> None:
        """Take in another record, whose chains are these from `first` on."""
        self.counts[first:] = [counts.copy() for counts in other.counts]
        ours, theirs = self.allocations, other.allocations
        is_alike = ours is not None and theirs is not None and ours.shape == theirs.shape
        self.allocations = ours + theirs if is_alike else None  # type: ignore[operator]


def new_label_counts(k: int) -> Ints:
    """Return the counts of a chain that has no draws yet."""
    return ints(3, k)


@kernel
def add(counts: Ints, seen: int, permutation: Ints, sizes: Floats) -> None:
    """Count a draw. `sizes` has the observations of each old label, or nothing."""
    has_switched = False
    for label in range(len(permutation)):
        has_switched |= permutation[label] != counts[_PREVIOUS, label]
        counts[_PREVIOUS, label] = permutation[label]
        if len(sizes):
            counts[_EMPTY, label] += sizes[np.uint64(permutation[label])] == 0
    counts[_SWITCHES, 0] += has_switched & (seen > 0)


def assess(record: LabelRecord, lengths: Ints, mean: Floats, sd: Floats) -> Clarity:
    """Sum up a record, given the chains' lengths and the flat estimates."""
    counts, allocations, layout = np.array(record.counts), record.allocations, record.layout
    positions = layout.deciding_positions(layout.unpack(mean), None)
    if (is_weight := are_weights(mean[positions])).sum() == 1 < len(is_weight):
        positions = positions[:, ~is_weight]  # a large and a small share of one cluster are twins
    k, means, sds, steps = layout.k, mean[positions], sd[positions], (lengths - 1).clip(0).sum()
    empty, sharing = np.full(k, np.nan), np.ones((k, k))
    if allocations is not None:
        empty = counts[:, _EMPTY].sum(axis=0) / lengths.sum()
        products = np.einsum("ij,il->jl", allocations, allocations, dtype=np.float64)
        sizes = np.sqrt(products.diagonal().clip(1))
        sharing = products / np.outer(sizes, sizes)
    confused = [
        (a, b)
        for a, b in combinations(range(k), 2)
        if sharing[a, b] > _SHARING
        and (np.abs(means[a] - means[b]) <= _APART * np.hypot(sds[a], sds[b])).all()
    ]
    switched = counts[:, _SWITCHES, 0].sum() / steps if steps else np.nan
    return Clarity(float(switched), empty, confused)


def remarks(clarity: Clarity, method: Any, first: int) -> tuple[list[str], list[str]]:
    """Return notes and warnings in plain words. `method` is the relabeller's class, if known."""
    name, notes, warnings = getattr(method, "__name__", ""), [], []
    if clarity.switched >= 0 and name != "Identity":
        notes.append(f"The sampler's labels switched in {_percent(clarity.switched)} of the draws.")
    if often := np.flatnonzero(clarity.empty >= _OFTEN).tolist():
        shares = ", ".join(f"{label + first} ({_percent(clarity.empty[label])})" for label in often)
        advice = "The estimates of these are partly the prior's, and k may be too large."
        if getattr(method, "_compares_parameters", False):
            advice = (
                f"An empty component can land anywhere, which misleads {name} and biases other "
                "components too. YaoLi and ECR are not misled."
            )
        warnings.append(f"Components that are often empty: {shares}. {advice}")
    if clarity.confused:
        pairs = "; ".join(f"{a + first} and {b + first}" for a, b in clarity.confused)
        advice = "Their labels are partly arbitrary, so do not read much into their own estimates."
        if spares := ", ".join(str(label + first) for label in _spares(clarity.confused)):
            advice += f" Torn between clusters, as when k is too large: {spares}."
        if name in ("Identity", "OrderConstraint"):
            advice += " Another method, such as YaoLi, may separate them."
        warnings.append(f"Components that cannot be told apart: {pairs}. {advice}")
    return notes, warnings


def _spares(confused: list[tuple[int, int]]) -> list[int]:
    """Return the labels that are confused with two that are distinct from each other."""
    partners: dict[int, set[int]] = {}
    for a, b in confused:
        partners.setdefault(a, {a}).add(b)
        partners.setdefault(b, {b}).add(a)
    return sorted(a for a, own in partners.items() if any(own - partners[b] for b in own))


def _percent(share: float) -> str:
    if 0 < share < 1e-4:
        return "under 0.01%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
