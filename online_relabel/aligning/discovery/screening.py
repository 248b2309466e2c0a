"""Which variables are restless: those whose draws some labels might narrow.

This only saves time. It decides nothing but that the other variables need not be tried.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...kernels import Floats, Ints, Mask
from ...symmetry import (
    MOST_COLUMNS,
    SHORTEST_CHAIN,
    TINY,
    Arrays,
    Role,
    effective_draws,
    flattened,
    flipping_values,
    spans_of,
    switching_columns,
    tamed,
    thinned,
    variance_of,
)
from .candidates import MOST_UNASKED, SMALL_MATRIX
from .rotation import MOST_FACTORS

_APART = 5.0  # standard errors between two chains; a smaller gap could never pay for its labels
_WIDER = 4.0  # one chain's variance over another's; as a component's is over an empty one's
_LENGTH_VARIANCE = 0.4  # a normal vector's length has at least this much of one entry's variance
# These keep the screening quick.
_MOST_SCREENED = 1000  # values of a variable in one draw
_SCREENED_VALUES = 100_000  # values of a variable in all draws
_LEAST_SCREENED = 60  # draws of a chain, however large the variable is
_LENGTH_DRAWS = 100  # draws in which the lengths of a matrix's rows are compared


def restless(blocks: Mapping[Role, Floats], chain: Ints, counts_wild: bool = True) -> set[Role]:
    """Return the variables and families whose chains disagree, or seem to switch, flip or turn.

    Wild draws count if `counts_wild`. They may be a brief switch, or merely heavy tails.
    """
    if len(chain) < SHORTEST_CHAIN:
        return set()
    found = {subject for subject, block in blocks.items() if _has_steady_lengths(block)}
    views = defaultdict[tuple[int, int], list[tuple[Role, Floats]]](list)  # like ones go together
    fewest = _LEAST_SCREENED * len(np.unique(chain))
    for subject, block in blocks.items():
        draws = thinned(len(block), max(_SCREENED_VALUES // block[0].size, fewest))
        for view in _views(block[draws]):
            views[view.shape[1], draws.step].append((subject, view))
    for (_, step), own in sorted(views.items()):
        if own := [(subject, view) for subject, view in own if subject not in found]:
            values = np.concatenate([view for _, view in own], axis=2)
            is_restless = _restless_columns(values, chain[::step], counts_wild)
            owners = np.repeat(np.arange(len(own)), [view.shape[2] for _, view in own])
            found.update(own[nth][0] for nth in np.unique(owners[is_restless]))
    return found


def _restless_columns(values: Floats, chain: Ints, counts_wild: bool) -> Mask:
    """Tell which columns of (draws, k, p) values switch; or, if k is 1, flip or disagree."""
    spans = [span for span in spans_of(chain) if span.stop - span.start >= SHORTEST_CHAIN]
    stretches = spans or [slice(None)]  # chains that are all short are taken as one
    if values.shape[1] > 1:
        return np.asarray(np.any([switching_columns(values[span]) for span in stretches], axis=0))
    flips = np.any([flipping_values(values[span, 0]) for span in stretches], axis=0)
    return np.asarray(flips | _disagree(values, spans, counts_wild))


def with_flipping_values(arrays: Arrays) -> list[str]:
    """Return the variables in which some value plainly takes both signs."""
    if not arrays:
        return []
    owners = np.repeat(np.arange(len(arrays)), [x.size // len(x) for x in arrays.values()])
    flipping = set(owners[flipping_values(flattened(arrays.values()))].tolist())
    return [name for nth, name in enumerate(arrays) if nth in flipping]


def _views(block: Floats) -> Iterator[Floats]:
    """Yield (draws, k, p): all values with k = 1, and then along whatever might trade places."""
    count, values = len(block), flattened([block])
    yield values[:, None, thinned(values.shape[1], _MOST_SCREENED)]
    for axis, k in enumerate(block.shape[1:]):
        if 1 < k <= MOST_UNASKED:
            most = min(max(_MOST_SCREENED // k, 2), MOST_COLUMNS)
            view = np.moveaxis(block, axis + 1, 1).reshape(count, k, -1)
            view = view[..., thinned(view.shape[2], most)]
            yield view
            if view.shape[2] > 1 and view.min() < 0:  # signs may hide a swap
                yield np.abs(view)
    if block.ndim == 3 and 1 < min(block.shape[1:]) <= max(block.shape[1:]) <= SMALL_MATRIX:
        yield values[..., None]  # a matrix whose rows and columns both move


def _disagree(values: Floats, spans: Sequence[slice], counts_wild: bool) -> Mask:
    """Tell which of (draws, 1, p) values differ between chains, or have wild draws in one."""
    is_wild, summaries = np.zeros(values.shape[2], bool), []
    for span in spans:
        own = tamed(values[span, 0])
        if counts_wild:
            is_wild |= (own != values[span, 0]).any(axis=0)
        variance = own.var(axis=0) + TINY
        draws = effective_draws(own, np.zeros(len(own), int), variance)
        summaries.append([own.mean(axis=0), variance, variance / draws])
    if len(spans) < 2:
        return is_wild
    means, variances, errors = np.array(summaries).swapaxes(0, 1)
    are_apart = np.ptp(means, axis=0) > _APART * np.sqrt(2 * errors.mean(axis=0))
    is_wider = variances.max(axis=0) > _WIDER * variances.min(axis=0)
    return np.asarray(is_wild | are_apart | is_wider)


def _has_steady_lengths(block: Floats) -> bool:
    """Tell whether a matrix's rows vary far less in length than in direction, as if they turned."""
    if block.ndim != 3 or not 1 < min(block.shape[1:]) <= MOST_FACTORS or block.min() >= 0:
        return False
    rows = np.moveaxis(block[thinned(len(block), _LENGTH_DRAWS)], 1 + np.argmin(block.shape[1:]), 2)
    rows = rows[:, thinned(rows.shape[1], MOST_COLUMNS)]
    lengths = variance_of(np.linalg.norm(rows, axis=2))
    entries = variance_of(rows).mean(axis=1)
    return bool((2 * lengths < _LENGTH_VARIANCE * entries).any())
