"""Chains that sit in another mode. They are set aside, so that they have no say in any role."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...draws import LOG_POSTERIOR_NAMES
from ...kernels import Floats, Mask
from ...monitor import Groups, odd_chains
from ...symmetry import SHORTEST_CHAIN, Labels, Sample, flattened, spans_of, tamed

_LEAST_CHAINS = 3  # of two that differ, neither is the odd one
_FAR_LOWER = 3.0  # combined sds of two chains' log posteriors, which then hardly overlap


def chains_in_other_modes(sample: Sample, blocks: Iterable[Floats]) -> list[int]:
    """Return the minority of chains that sit in another mode by these relabelled values."""
    spans, blocks = list(spans_of(sample.chain)), list(blocks)
    if len(spans) < _LEAST_CHAINS or not blocks:
        return []
    chains = [tamed(flattened(block[span] for block in blocks)) for span in spans]
    lengths = np.array([len(each) for each in chains])
    means = np.array([each.mean(axis=0) for each in chains])
    variances = np.array([each.var(axis=0) for each in chains])
    groups = Groups(lengths, means, variances * lengths[:, None])
    odd = odd_chains(groups, slice(None), lambda: None)[0]
    if 2 * len(odd) >= len(spans):
        return []
    return [int(sample.chain[spans[nth].start]) for nth in odd]


def chains_at_other_heights(sample: Sample, labels: Sequence[Labels]) -> list[int]:
    """Return the chains whose log posterior is far below the best one's, however many they are.

    No relabelling changes it, so they sit in another mode. If only they differ in their labels,
    they are needed to show the roles, and the higher chains are returned instead.
    """
    name = next((name for name in LOG_POSTERIOR_NAMES if sample.shapes.get(name) == ()), None)
    spans = [span for span in spans_of(sample.chain) if span.stop - span.start >= SHORTEST_CHAIN]
    if name is None or len(spans) < 2:
        return []
    heights = [tamed(sample.arrays[name][span]) for span in spans]
    best = max(heights, key=np.mean)
    if not np.ptp(best):  # a constant only stands in for one, and gives no scale
        return []
    lower = [
        int(sample.chain[span.start])
        for span, own in zip(spans, heights, strict=True)
        if best.mean() - own.mean() > _FAR_LOWER * np.hypot(best.std(), own.std())
    ]
    is_lower = np.isin(sample.chain, lower)

    def differ_in_labels(rows: Mask) -> bool:
        return any(each.take(rows).varies for each in labels)

    if lower and differ_in_labels(is_lower) and not differ_in_labels(~is_lower):
        return sorted(set(sample.chain[~is_lower].tolist()))
    return lower


def without_chains(
    chains: Sequence[int], sample: Sample, labels: Sequence[Labels]
) -> tuple[Sample, list[Labels]]:
    """Return the draws and labels of all but these chains; or of all, if none would be left."""
    rows = ~np.isin(sample.chain, chains)
    if rows.all() or not rows.any():
        return sample, list(labels)
    return sample.take(rows), [each.take(rows) for each in labels]
