"""Relabelling by Student t likelihood, with a template that is refitted to a sample of draws."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..draws import Axes, Draw, DrawLike, Layout, by_location
from ..kernels import Floats, Ints, Solver, called, inlined, ints, kernel, shared
from ..kernels.vector_math import uniform
from ..kernels.views import as_ints, flat, shaped
from ..method import (
    CompiledRelabeller,
    Method,
    Observed,
    PackedDraw,
    State,
    StepModel,
    Workspace,
    new_state,
    reference_list,
)
from .parts import template_fit as fit
from .parts.noise_matrices import keep_muted, search_without_noise
from .parts.shares import are_related, carried_labels, count_shares, groups_of
from .parts.template import (
    EXTREMES,
    Matrices,
    Template,
    copy,
    labelled,
    match,
    misfit,
    plain_columns,
    tabulate,
)

# Counts: draws seen; draws ever kept; the number kept at which the next fit is due; the fewest
# draws to fit to; whether labels follow the anchor; and from there on each observation's group.
_SEEN, _KEPT, _DUE, _FEWEST, _IS_ANCHORED, _GROUPS = range(6)
_FIXED_TABLES = 3
_CAPACITY, _LEAST_CAPACITY, _MOST_VALUES = 128, 16, 2**21
_FIRST_DRAWS = 6  # none of these is forgotten
_SEARCH_EVERY = 4  # fits, once the sample is full
_PIVOTS, _LATER_PIVOTS = 3, 1  # draws that a search starts from: in find_reference, and after
_STICKINESS = 2.0  # the misfit of the anchor that is borne rather than rename labels
_KEY = np.uint64(0)


class Memory(NamedTuple):
    """The parts of the state."""

    template: Template
    anchor: Floats  # (columns, k): the medians of a given reference
    kept: Floats  # (capacity, columns, k): a ring of draws, under the labels that they came with
    current: Floats  # (columns, k): the draw in hand


@inlined
def _memory_in(state: State, matrices: Matrices) -> Memory:
    tables = state.tables
    own = tables.shape[1] - len(state.reference) * (tables.shape[2] - 1)
    template = Template(tables[0], tables[1], own, matrices)
    return Memory(template, tables[2], tables[_FIXED_TABLES:], state.scratch[0])


def _matrices_in(state: State) -> Matrices:
    return as_ints(state.reference) if len(state.reference) else None


@called
def _sample_in(state: State) -> fit.WarmUpDraws:
    """Return the later half of the kept draws, which leaves a wild start behind."""
    ring, kept = state.tables[_FIXED_TABLES:], state.counts[_KEPT]
    n = min(len(ring), kept, max(kept // 2, state.counts[_FEWEST]))
    _, columns, k = ring.shape
    draws, rest = state.scratch[1 : n + 1], flat(state.scratch[n + 1 :])
    for t in range(n):
        copy(ring[(kept - n + t) % len(ring)], draws[t])
    orders = shaped(as_ints(rest[: 3 * n * k]), (3, n, k))
    values, rest = rest[3 * n * k : 4 * n * k], rest[4 * n * k :]
    overall = shaped(rest[: fit.OVERALL * columns], (columns, fit.OVERALL))
    sample = fit.WarmUpDraws(draws, orders[0], orders[1], orders[2], overall, values)
    fit.survey(sample)
    return sample


@kernel
def _write_table(
    state: State, matrices: Matrices, draw: PackedDraw, seen: int, table: Floats
) -> None:
    memory, groups = _memory_in(state, matrices), state.counts[_GROUPS:]
    tabulate(draw.rows, draw.values, matrices, table)
    if len(groups):
        shares = table[draw.rows.shape[1] : plain_columns(memory.template)]
        count_shares(draw.z, groups, seen, shares)


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Label by the greatest Student t likelihood. No parameter has two component axes."""
    _label(state, None, draw, solver, permutation)


@kernel
def step_with_matrices(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Label by the greatest Student t likelihood, whatever the parameters' axes."""
    _label(state, as_ints(state.reference), draw, solver, permutation)


@inlined
def _label(
    state: State, matrices: Matrices, draw: PackedDraw, solver: Solver, permutation: Ints
) -> None:
    memory, counts = _memory_in(state, matrices), state.counts
    _write_table(state, matrices, draw, counts[_SEEN], memory.current)
    counts[_SEEN] += 1
    # Ever fewer are kept, so that the ring spans a fixed share of the run. A stride could fall in
    # step with chains that take turns.
    if uniform(_KEY, counts[_SEEN]) * counts[_SEEN] < 2 * len(memory.kept):
        copy(memory.current, memory.kept[counts[_KEPT] % len(memory.kept)])
        counts[_KEPT] += 1
        if counts[_KEPT] >= counts[_DUE]:
            pivots = int(np.int64(_LATER_PIVOTS))  # a literal would compile it twice
            no_orders = draw.positions[:0]
            _fit(state, matrices, draw.positions, solver, pivots, no_orders)
    match(memory.template, memory.current, solver, permutation)


@shared
def _fit(
    state: State, matrices: Matrices, positions: Ints, solver: Solver, pivots: int, orders: Ints
) -> None:
    """Fit the template under the kept draws' `orders`; or anew, if there are no rows of those.

    One kernel does both, since each would take long to compile what they have in common.
    """
    sample, memory = _sample_in(state), _memory_in(state, matrices)
    if len(orders):
        fit.estimate(sample, orders, memory.template)
    else:
        _refit(state, memory, sample, positions, solver, pivots)


@inlined
def _refit(
    state: State,
    memory: Memory,
    sample: fit.WarmUpDraws,
    positions: Ints,
    solver: Solver,
    pivots: int,
) -> None:
    """Fit the template anew, and keep the meaning of its labels."""
    kept, matrices = state.counts[_KEPT], memory.template.matrices
    template, capacity = memory.template, len(memory.kept)
    is_young = kept < 2 * capacity
    state.counts[_DUE] = kept + (1 + kept // 5 if is_young else capacity)
    fit.label_all(sample, template, solver, sample.orders)
    if is_young or pivots > _LATER_PIVOTS or kept // capacity % _SEARCH_EVERY == 0:
        copy(sample.orders, sample.former)
        search_without_noise(matrices, sample, template, positions, solver, pivots)
        fit.keep_names(sample, solver, max(len(sample.draws) - 1, 1))  # the latest had none yet
    else:
        keep_muted(matrices, sample, template, positions)
    fit.estimate(sample, sample.orders, template)
    if state.counts[_IS_ANCHORED]:
        _follow_anchor(sample, template, memory.anchor, solver)


@called
def _follow_anchor(
    sample: fit.WarmUpDraws, template: Template, anchor: Floats, solver: Solver
) -> None:
    names, unchanged = sample.trial[0], sample.former[0]
    for label in range(len(names)):
        unchanged[label] = label
    match(template, anchor, solver, names)
    least = misfit(template, anchor, solver.cost, names)
    if misfit(template, anchor, solver.cost, unchanged) > least + _STICKINESS:
        fit.rename(sample, names)
        fit.estimate(sample, sample.orders, template)


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the state whose template is fitted to the reference, or else to `draws`."""
    given, settings = workspace.settings.reference, workspace.settings
    k, p = workspace.rows_of((given or draws)[0]).shape
    z = _last_labels(workspace, draws)
    if given and are_related(z, earlier := _last_labels(workspace, given)):
        z = earlier
    elif given:  # it may be a fit to other observations
        given = [Draw(draw.arrays) for draw in given]
    groups = groups_of(z, k)
    workspace.n, draws = len(groups), given or draws
    state = _empty_state(k, p, groups, _matrix_positions(workspace.layout, settings.on))
    matrices = _matrices_in(state)
    memory = _memory_in(state, matrices)
    tables = np.empty((len(draws), *memory.current.shape))
    for nth, draw in enumerate(draws):
        _write_table(state, matrices, workspace.load(draw), nth, tables[nth])
    return _fitted(state, _thinned(tables, len(memory.kept)), given is not None, workspace)


def _last_labels(workspace: Workspace, draws: Sequence[Draw]) -> Ints | None:
    """Return the last allocations among some draws, if those are to have a say."""
    settings = workspace.settings
    for draw in draws[::-1] if settings.on is None and settings.may_read_allocations else ():
        workspace.pack(draw)
        if (z := carried_labels(draw)) is not None:
            return z.ravel()
    return None


def observed(workspace: Workspace, draw: Draw) -> Observed:
    """Return the allocations of a draw or a stack, if they are of the groups' observations."""
    if not workspace.n or (z := carried_labels(draw)) is None:
        return None, None
    count = sum(array.size for array in draw.arrays.values()) // workspace.layout.size
    return z if z.size == count * workspace.n else None, None


def without_allocations(workspace: Workspace) -> State:
    """Return the state without its columns of shares."""
    state, (k, p) = workspace.state, workspace.packed.rows.shape
    memory = _memory_in(state, _matrices_in(state))
    plain = _empty_state(k, p, state.counts[:0], as_ints(state.reference))
    plain.tables[:] = np.delete(state.tables, np.s_[p : plain_columns(memory.template)], axis=1)
    plain.counts[:] = state.counts[:_GROUPS]
    return plain


def _fitted(state: State, tables: Floats, is_given: bool, workspace: Workspace) -> State:
    positions, matrices = workspace.packed.positions, _matrices_in(state)
    p = positions.shape[1]
    memory, (n, _, k) = _memory_in(state, matrices), tables.shape
    memory.kept[:n], orders, is_cold = (
        tables,
        np.tile(np.arange(k), (n, 1)),
        n == 1 and not is_given,
    )
    state.counts[:_GROUPS] = n, n, 0, max(n, _FIRST_DRAWS), is_given
    if is_given:
        memory.anchor[:] = np.median(tables, axis=0)
    else:
        orders[:] = [by_location(table[:p].T) for table in tables]
    _fit(state, matrices, positions, workspace.solver, _PIVOTS, orders)
    if not (is_given or is_cold):
        _fit(state, matrices, positions, workspace.solver, _PIVOTS, orders[:0])
        names = by_location(memory.template.centres[:p].T)
        for table in memory.template[:2]:
            table[:] = _renamed(table, memory.template.own, names)
    kept = 0 if is_cold else 2 * n if n == len(memory.kept) else n  # a first draw comes again
    state.counts[[_SEEN, _KEPT, _DUE]] = kept, kept, max(kept + 1 + kept // 5, 2)
    return state


def pooled(workspace: Workspace, forks: Sequence[State]) -> State:
    """Put the draws that each fork has kept into one ring, the chains taking turns."""
    state = workspace.state.copy()
    ring, (seen, kept) = state.tables[_FIXED_TABLES:], state.counts[[_SEEN, _KEPT]]
    news = [
        fork.tables[_FIXED_TABLES:][np.arange(kept, fork.counts[_KEPT])[-len(ring) :] % len(ring)]
        for fork in forks
    ]
    turns = np.concatenate([np.arange(-len(new), 0) for new in news]).argsort(kind="stable")
    new = _thinned(np.concatenate(news)[turns], len(ring))
    state.counts[_SEEN] += sum(fork.counts[_SEEN] - seen for fork in forks)
    state.counts[_KEPT] += len(new)
    ring[np.arange(kept, kept + len(new)) % len(ring)] = new
    if state.counts[_KEPT] >= state.counts[_DUE]:
        positions, matrices = workspace.packed.positions, _matrices_in(state)
        _fit(state, matrices, positions, workspace.solver, _LATER_PIVOTS, ints(0, 0))
    return state


def can_step_from(saved: State, fresh: State) -> bool:
    """Tell whether a saved state's counts and tables are possible."""
    is_in_range = ((saved.counts >= 0) & (saved.counts < 2**62)).all()
    is_finite = np.isfinite(saved.tables).all()
    return bool(is_in_range and is_finite and saved.counts[_FEWEST] and saved.counts[_DUE])


def _renamed(table: Floats, own: int, order: Ints) -> Floats:
    """Return a table under a permutation."""
    renamed = table[:, order]
    for column, label in np.ndindex(renamed[own:].shape):
        renamed[own + column, label] = labelled(table, own, order, own + column, label)
    return renamed


def _empty_state(k: int, p: int, groups: Ints, matrices: Ints) -> State:
    columns = p + len(matrices) * (EXTREMES + k - 1)
    capacity = min(max(_MOST_VALUES // (columns * k), _LEAST_CAPACITY), _CAPACITY)
    columns += groups.max(initial=-1) + 1
    working = 1 + capacity + 4 * capacity // columns + 1 + fit.OVERALL  # see _sample_in
    tables = np.zeros((_FIXED_TABLES + capacity, columns, k))
    counts = np.r_[np.zeros(_GROUPS, np.int64), groups]
    return new_state(tables, counts, matrices.view(np.float64), (working, columns, k))


def _matrix_positions(layout: Layout, on: Sequence[str] | None) -> Ints:
    """Return (matrices, k²): the positions of each deciding matrix with two component axes."""
    found = [np.empty((0, layout.k**2), np.int64)]
    for name in on or layout.shapes:
        if len(layout.axes[name]) == 2 and layout.k > 1:
            positions = np.arange(layout.size)[layout.spans[name]].reshape(layout.shapes[name])
            found.append(
                np.moveaxis(positions, layout.axes[name], (-2, -1)).reshape(-1, layout.k**2)
            )
    return np.concatenate(found)


def _thinned(tables: Floats, most: int) -> Floats:
    """Return at most so many, in order. A stride could miss some of the chains."""
    return tables[np.sort(np.random.default_rng(0).permutation(len(tables))[:most])]


class Robust(CompiledRelabeller):
    """Label each draw by its likelihood under a heavy-tailed fit to a sample of the draws so far.

    It needs only the parameters, and their units do not matter. Each label has its own spreads, so
    empty components do not mislead it. It resists huge values and wild first draws, discounts
    parameters in which the labels do not differ, and uses the whole of a matrix that has two
    component axes. If the first draws carry allocations or probabilities, it uses those too.

    Parameters
    ----------
    reference : list of draws, optional
        One or more draws known to share one labelling, which is kept. By default the first draw,
        ordered by location.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.
    on : tuple of str, optional
        The only parameters that decide the labels. By default all with a component axis do, and so
        do any allocations.

    Examples
    --------
    >>> relabeller = Robust()
    >>> relabeller.update({"mean": [0.005, 0.0], "precision": [9000.0, 11000.0]})["mean"]
    array([0.   , 0.005])
    >>> relabeller.update({"mean": [0.0051, 0.0001], "precision": [10400.0, 9700.0]})["mean"]
    array([0.0001, 0.0051])
    """

    _method = Method(
        step,
        first_state,
        step_with_matrices=step_with_matrices,
        compares_parameters=True,
        resists_empties=True,
        observed=observed,
        without_allocations=without_allocations,
        pooled=pooled,
        saved_parts=("tables", "counts"),
        can_step_from=can_step_from,
    )

    def __init__(
        self,
        *,
        reference: Iterable[DrawLike] | None = None,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(axes=axes, on=on, reference=reference_list(reference))
