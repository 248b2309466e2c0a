"""A flat vector without names: moving its slots only as its draws have shown.

Discovery takes each slot for a component. That does no harm while all slots lie far apart, but a
width that lies near a baseline would trade places with it. A real change of labels shows in slots
that lie far apart, and moves several kinds of slot at once. So those changes are found first, and
each draw then gets one of their products.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, permutations

import numpy as np

from ..aligning import Discovery
from ..draws import is_location
from ..interrupts import unique_rows
from ..kernels import Floats, Ints, Mask
from ..monitor import APART
from ..symmetry import TINY, Arrays, LabelSet, centre_and_scale, cheapest, effective_draws
from .evidence import RawDraws

KeepsDensity = Callable[[str, Ints], bool]  # whether this move of a variable's slots does

_MOST_SLOTS = 64  # each sampled draw needs a square table of costs
_MOST_MOVES = 720  # the permutations of six components
_NEAR = 3.0  # times the sum of their sds: slots that are closer may be confused in one draw
_DISTINCT = 8.0  # sds by which any move must shift a usual draw
_PRICE = 16.0  # of moving one slot: four standard errors, squared
_MOST_EFFECTIVE = 100  # draws; a pilot's chains may not agree more closely than so many would
_FARTHEST = 1e6  # sds to which wild values are drawn in, so that costs stay finite
_MOST_TRIED = 4  # slots that are near each other, in each of whose orders the density is asked


class SlotMoves:
    """Gives each draw the nearest of some permutations of a vector's slots, which form a group."""

    relabeller = None
    has_own_order = False

    def __init__(self, name: str, moves: Ints, centre: Floats, scale: Floats) -> None:
        self._name, self._moves, self._centre, self._scale = name, moves, centre, scale

    def label(self, draws: RawDraws) -> Ints:
        """Return the permutations of the next draws."""
        values = draws.arrays[self._name]
        distances = [self._distances(values[:, move]) for move in self._moves]
        return np.asarray(self._moves[np.argmin(distances, axis=0)])

    def label_one(self, arrays: Arrays, chain: int, number: int) -> Ints:
        """Return the permutation of the next draw."""
        return self._moves[self._distances(arrays[self._name][self._moves]).argmin()]  # type: ignore[no-any-return]

    def are_distinct(self) -> bool:
        """Tell whether every move but the first, which is none, takes a usual draw far away."""
        return bool(self._distances(self._centre[self._moves[1:]]).min() > _DISTINCT**2)

    def _distances(self, values: Floats) -> Floats:
        return _squares(values - self._centre, self._scale).sum(axis=-1)  # type: ignore[no-any-return]


def slot_moves(discovery: Discovery, keeps_density: KeepsDensity | None) -> SlotMoves | None:
    """Return the moves that a flat vector has shown, if slots could be confused without them.

    It is None unless the sample is plainly that of a vector of unlike slots. The slots then count
    as components, and `confusable_vector` tells whether that can be trusted.
    """
    if (name := _lone_vector(discovery)) is None:
        return None
    values, chain = discovery.sample.arrays[name], discovery.sample.chain
    centre, scale = _usual_slots(discovery, name)
    clusters = _joined(np.abs(centre - centre[:, None]) <= _NEAR * (scale + scale[:, None]))
    if not (near_pairs := (np.bincount(clusters) // 2).sum()):
        return None

    # Draws have the same labels if each of their slots lies in the same cluster.
    orders = _assigned(_squares(values[:, None] - centre[:, None], scale[:, None]))
    patterns, which = unique_rows(clusters[orders.argsort()], return_inverse=True)
    which = which.ravel()
    usual, *others = np.argsort(-np.bincount(which), kind="stable")
    search = _MoveSearch(name, values[which == usual], chain[which == usual], patterns[usual])
    for nth in others:
        if not search.explain(values[which == nth], chain[which == nth], keeps_density):
            return None
    # Two components that overlap would have a near pair in each kind of slot.
    if near_pairs >= _kinds_of_slot(search.moves):
        return None
    found = SlotMoves(name, search.moves, search.centre, search.scale)
    return found if found.are_distinct() else None


def confusable_vector(discovery: Discovery) -> str | None:
    """Return a lone vector whose slots are moved as components, though some lie close together.

    A monitor would excuse a wide slot as an empty component. Only a location's name does so here.
    """
    name = _lone_vector(discovery)
    if name is None or is_location(name) or not discovery.labels[0].varies:
        return None
    centre, scale = _usual_slots(discovery, name)
    is_close = np.abs(centre - centre[:, None]) <= APART * np.hypot(scale, scale[:, None])
    return name if np.triu(is_close, 1).any() else None


class _MoveSearch:
    """Collects the moves that take draws with other labels to the usual ones."""

    def __init__(self, name: str, usual: Floats, chain: Ints, clusters: Ints) -> None:
        self._name = name
        self.centre, self.scale = usual.mean(axis=0), usual.std(axis=0)
        self.moves = np.arange(len(clusters))[None]
        self._worth = self._worth_of(usual, chain)
        self._clusters = [np.flatnonzero(clusters == each) for each in np.unique(clusters)]

    def explain(self, values: Floats, chain: Ints, keeps_density: KeepsDensity | None) -> bool:
        """Add the move that some draws with the same labels need. Tell whether there is one."""
        error = self.scale * np.sqrt(1 / self._worth + 1 / self._worth_of(values, chain).min())
        costs = _squares(values.mean(axis=0) - self.centre[:, None], error[:, None])
        slots = self.moves[0]
        move = _assigned(np.where(slots == slots[:, None], costs, costs + _PRICE)[None])[0]
        least = costs[slots, move].sum() + _PRICE * np.count_nonzero(move != slots)
        if costs[slots, self.moves].sum(axis=1).min() <= least:
            return True
        if keeps_density is not None:
            move = next((x for x in self._variants(move) if keeps_density(self._name, x)), None)
        elif self._leaves_doubt(move, costs):
            return False
        if move is None:
            return False
        self.moves = _products(self.moves, move)
        return len(self.moves) <= _MOST_MOVES

    def _worth_of(self, values: Floats, chain: Ints) -> Floats:
        return effective_draws(values, chain, self.scale**2 + TINY).clip(1, _MOST_EFFECTIVE)

    def _leaves_doubt(self, move: Ints, costs: Floats) -> bool:
        """Tell whether two slots that a move leaves in place may as well have been exchanged."""
        for cluster in self._clusters:
            for a, b in combinations(cluster[move[cluster] == cluster], 2):
                if costs[a, b] + costs[b, a] - costs[a, a] - costs[b, b] < _PRICE:
                    return True
        return False

    def _variants(self, move: Ints) -> Iterator[Ints]:
        """Yield a move, and then that move with the slots of one cluster in each other order."""
        yield move
        for cluster in self._clusters:
            if 1 < len(cluster) <= _MOST_TRIED:
                for order in permutations(cluster):
                    variant = move.copy()
                    variant[cluster] = move[list(order)]
                    yield variant


def _lone_vector(discovery: Discovery) -> str | None:
    """Return the vector that alone follows the labels, unless the user has spoken of components."""
    symmetry = discovery.explanation.symmetry
    if discovery.request.expects_components or len(symmetry.sets) != 1 or len(symmetry.roles) != 1:
        return None
    (role,), (label_set,) = symmetry.roles, symmetry.sets
    values = discovery.sample.arrays[role.names[0]]
    if role.family or role.values or label_set.flips or values.shape[1:] != (label_set.k,):
        return None
    return role.names[0] if label_set.k <= _MOST_SLOTS else None


def _usual_slots(discovery: Discovery, name: str) -> tuple[Floats, Floats]:
    """Return each slot's centre and scale under discovery's labels, which may sort near ones."""
    values, orders = discovery.sample.arrays[name], discovery.labels[0].permutations
    return centre_and_scale(np.take_along_axis(values, orders, axis=1))


def _kinds_of_slot(moves: Ints) -> int:
    """Count the sets of slots that trade places. It is 0 unless each move stirs every one."""
    slots = moves[0]
    is_reached = np.zeros((len(slots), len(slots)), bool)
    is_reached[slots, moves] = True
    kinds = [row for row in unique_rows(is_reached) if row.sum() > 1]
    is_moved = moves[1:] != slots
    return len(kinds) if all(is_moved[:, kind].any(axis=1).all() for kind in kinds) else 0


def _products(moves: Ints, further: Ints) -> Ints:
    """Return the group that a further move makes of a group; or just over the most moves."""
    found = dict.fromkeys(map(tuple, moves.tolist()))
    factors, fresh = np.vstack([moves, further]), list(moves)
    while fresh and len(found) <= _MOST_MOVES:
        for product in fresh.pop()[factors]:
            if (key := tuple(product.tolist())) not in found:
                found[key] = None
                fresh.append(product)
    return np.array(list(found))


def _joined(is_near: Mask) -> Ints:
    """Return for each slot the first one to which a series of near slots leads."""
    while not np.array_equal(wider := is_near @ is_near, is_near):
        is_near = wider
    return is_near.argmax(axis=1)  # type: ignore[no-any-return]


def _assigned(costs: Floats) -> Ints:
    return cheapest(costs, np.zeros_like(costs), LabelSet(costs.shape[1])).permutations


def _squares(gaps: Floats, scale: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.square(gaps / (scale + TINY)).clip(max=_FARTHEST**2)
