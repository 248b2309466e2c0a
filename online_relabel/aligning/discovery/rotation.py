"""Telling a rotation from a signed permutation. Both leave W Wᵀ as it is."""

import numpy as np

from ...kernels import Floats, Ints
from ...symmetry import TINY, LabelSet, Rows, spans_of, thinned
from ..labelling.template import fitted_template

MOST_FACTORS = 50  # a longer axis is not tested for a rotation, which would be slow
_DRAWS, _ROWS = 100, 200  # these keep the test quick
# Ratios of variances. Angles can always be fitted to noise, which is allowed for apart from these.
_NARROWED = 3.0  # turning the draws to face one way must do this much
_NARROWER = 1.15  # and this much more than the best labels do
_BETWEEN_CHAINS = 0.3  # the share of the variance above which chains disagree


def rotating_axis(block: Floats, relabelled: Floats, chain: Ints) -> int | None:
    """Return the axis of a (draws, p, q) matrix in which it rotates, given its best relabelling."""
    if block.ndim != 3 or block.min() >= 0:
        return None
    draws = thinned(len(block), _DRAWS)
    for axis in np.argsort(block.shape[1:], kind="stable").tolist():
        q, p = block.shape[1 + axis], block.shape[2 - axis]
        if 1 < q <= min(p, MOST_FACTORS):
            raw, best = (
                np.moveaxis(x[draws], 1 + axis, 2)[:, thinned(p, _ROWS)]
                for x in (block, relabelled)
            )
            if _rotates(raw, best, chain[draws]):
                return int(axis)
    return None


def _rotates(raw: Floats, best: Floats, chain: Ints) -> bool:
    """Tell whether rotations narrow (draws, p, q) matrices more than their `best` labels do."""
    _, p, q = raw.shape
    # Rows may have their own units, and a few long ones could be turned to fit anything.
    lengths = np.median(np.linalg.norm(raw, axis=2, keepdims=True), axis=0) + TINY
    raw, best = raw / lengths, best / lengths
    turned = _turned(raw, _turned(raw, raw[-1]).mean(axis=0))
    fitted_angles = q * (q - 1) / 2  # each takes a degree of freedom
    least = _variance(turned) * p * q / (p * q - fitted_angles)
    if _variance(raw) <= _NARROWED * least or _variance(best) <= _NARROWER * least:
        return False
    # Turning narrows a wide offset that all rows share too, but far less than taking it off does.
    if _NARROWED * _variance(best - best.mean(axis=1, keepdims=True)) < least:
        return False
    if _between_chains(turned, chain) > _BETWEEN_CHAINS:
        return False
    if _between_chains(best, chain) > _BETWEEN_CHAINS:
        return True  # each chain has its own angle
    # Labels narrow draws at any angle, and may even give a good R-hat. So they must beat chance.
    return bool(_variance(best) > (least + _variance_by_chance(turned)) / 2)


def _variance_by_chance(matrices: Floats) -> float:
    """Return the variance that the best labels leave once each matrix is turned at random."""
    count, _, q = matrices.shape
    angles = np.linalg.qr(np.random.default_rng(0).normal(size=(count, q, q)))[0]
    spun = (matrices @ angles).swapaxes(1, 2)
    rows = Rows(spun[..., :0], spun, np.empty((count, q, q, 0)))
    labels = fitted_template(rows, LabelSet(q, flips=True)).labels(spun)
    return _variance(rows.relabelled(labels).signed)


def _turned(matrices: Floats, target: Floats) -> Floats:
    """Rotate each matrix as close as it comes to the target (Schönemann 1966)."""
    left, _, right = np.linalg.svd(matrices.swapaxes(1, 2) @ target)
    return matrices @ left @ right  # type: ignore[no-any-return]


def _variance(matrices: Floats) -> float:
    return float(matrices.var(axis=0).sum())


def _between_chains(matrices: Floats, chain: Ints) -> float:
    """Return the share of the matrices' variance that lies between chains."""
    spans = [span for span in spans_of(chain) if span.stop - span.start > 1]
    if len(spans) < 2:
        return 0.0
    within = np.mean([matrices[span].var(axis=0, ddof=1).sum() for span in spans])
    return float(1 - within / (_variance(matrices) + TINY))
