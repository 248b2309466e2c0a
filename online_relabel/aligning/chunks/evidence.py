"""A bounded sample of the earlier chunks' raw draws, with the labels that they were given."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...kernels import Ints
from ...symmetry import Sample, stride_for

_PIECES = 4  # of full size; as many draws as they have are kept of smaller chunks
_SPARING = 8  # so that the pieces together are half of what `align` would sample


class Piece(NamedTuple):
    """Some draws of one chunk."""

    sample: Sample
    permutations: Ints

    def labellings(self) -> Counter[bytes]:
        """Count the draws under each permutation."""
        return Counter(row.tobytes() for row in self.permutations)


class PastDraws(NamedTuple):
    """Pieces of earlier chunks, the oldest first. Those with labels of their own stay longest."""

    pieces: tuple[Piece, ...] = ()

    def before(self, sample: Sample) -> tuple[Sample, Ints | None]:
        """Return a chunk's sample with these draws first in each chain, and their permutations.

        They have negative numbers, and the permutations come in the order of the result's rows.
        """
        if not self.pieces:
            return sample, None
        parts = [*(piece.sample for piece in self.pieces), sample]
        past = sum(len(part.chain) for part in parts[:-1])
        # Earlier chunks may have had more chains.
        chain = np.concatenate([part.chain for part in parts]) % (sample.chain.max() + 1)
        draw = np.r_[-past:0, sample.draw]
        order = np.lexsort([draw, chain])
        arrays = {
            n: np.concatenate([part.arrays[n] for part in parts])[order] for n in sample.arrays
        }
        patched = frozenset(name for part in parts for name in part.patched)
        permutations = np.concatenate([piece.permutations for piece in self.pieces])
        return Sample(arrays, chain[order], draw[order], patched), permutations[order[order < past]]

    def with_chunk(self, sample: Sample, permutations: Ints) -> PastDraws:
        """Return the evidence with a piece of one more chunk, for which older ones make room."""
        chains = len(np.unique(sample.chain))
        length, size = len(sample.chain) // chains, sum(x[0].size for x in sample.arrays.values())

        def stride(length: int) -> int:
            return stride_for(length, chains * _SPARING, size)

        rows = np.arange(len(sample.chain)) % length % stride(length) == 0
        pieces = [*self.pieces, Piece(sample.take(rows), permutations[rows])]
        while len(pieces) > _PIECES:
            draws = sum(len(piece.permutations) for piece in pieces)
            if stride(draws // (chains * _PIECES)) == 1:
                break
            del pieces[_least_telling(pieces)]
        return PastDraws(tuple(pieces))


def _least_telling(pieces: list[Piece]) -> int:
    """Return the piece, other than the last, whose labellings the others have most fully too."""
    counts = [piece.labellings() for piece in pieces]
    totals = Counter[bytes]()
    for own in counts:
        totals.update(own)
    shares = [sum(n * n / totals[key] for key, n in own.items()) / own.total() for own in counts]
    return int(np.argmin(shares[:-1]))
