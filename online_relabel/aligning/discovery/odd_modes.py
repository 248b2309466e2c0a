"""Chains that sit in another mode. They are set aside, so that they have no say in any role."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...kernels import Floats
from ...monitor import Groups, odd_chains
from ...symmetry import Labels, Sample, flattened, spans_of, tamed

_LEAST_CHAINS = 3  # of two that differ, neither is the odd one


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


def without_chains(
    chains: Sequence[int], sample: Sample, labels: Sequence[Labels]
) -> tuple[Sample, list[Labels]]:
    """Return the draws and labels of all but these chains; or of all, if none would be left."""
    rows = ~np.isin(sample.chain, chains)
    if rows.all() or not rows.any():
        return sample, list(labels)
    return sample.take(rows), [each.take(rows) for each in labels]
