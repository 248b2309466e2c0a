"""Draws that are (chain, draw, ...) arrays, in memory or in one of ArviZ's files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...checks import InputError
from ...draws import LOG_POSTERIOR_NAMES, Origin, chains_and_draws, permuted_along
from ...kernels import Array, Ints
from ...symmetry import Arrays, Labels, Sample, is_bookkeeping, new_sample, stride_for, unchanged
from ..discovery import Discovery
from ..following import PilotRelabeller
from ..labelling.labeller import as_in_first_chain
from ..labelling.sources import Block
from ..planning import Aligner, OwnMethod, Recorded, Requirements
from ..request import Request
from .containers import OWN_PERMUTATIONS, Container, Labelled

_CHUNK_VALUES = 1_000_000  # lets Ctrl-C through, and bounds the copies


class ArrayDraws:
    """The `Draws` of a container. The first `burn_in` of each chain have no say, and do not count.

    Attributes
    ----------
    labels
        Once they are relabelled: (chain, draw, k) arrays, of the main set.
    """

    def __init__(
        self,
        container: Container,
        burn_in: int = 0,
        with_raw: bool = True,
        keeps_labels: bool = True,
    ) -> None:
        self._container, self._burn_in, self._with_raw = container, burn_in, with_raw
        self.arrays: dict[str, Any] = container.arrays
        self._keeps_labels, self._changed = keeps_labels, dict[str, Any]()
        self.chain_names, self.warnings = self._container.chain_names, self._container.warnings
        self.former_findings = container.former_findings()
        self._chains, self._length = chains_and_draws(self.arrays)
        if self._length <= burn_in:
            raise InputError(f"There are no draws after {burn_in} of warm-up.")

    def completed(self, request: Request) -> Request:
        """Return the request with what the container says, and with plain axes."""
        return self._container.completed(request)

    def with_relabel_defaults(self, request: Request) -> Request:
        """Return a request as `relabel` means it: sort, and take an integer z for allocations."""
        is_labels = "z" in self.arrays and self.arrays["z"].dtype.kind in "iu"
        if is_labels and not request.z and "z" not in [*request.named, *request.axes]:
            request = replace(request, z=["z"])
        self.completed(request).require_dims_obeyed()
        return replace(request, order="location")

    def sample(self, request: Request) -> Sample:
        """Return evenly spaced draws."""
        chains = self._chains
        size = sum(math.prod(x.shape[2:]) for x in self.arrays.values())
        stride = stride_for(self._length - self._burn_in, chains, size)
        draws = np.arange(0, self._length - self._burn_in, stride)
        span = slice(self._burn_in, None, stride)
        spaced = {
            name: array[:, span].reshape(chains * len(draws), *array.shape[2:])
            for name, array in self.arrays.items()
        }
        return new_sample(spaced, np.repeat(np.arange(chains), len(draws)), np.tile(draws, chains))

    def tried(self, method: OwnMethod, discovery: Discovery) -> tuple[OwnMethod, Ints]:
        """Let the method label all draws, once: the first of each chain, then the second, ..."""
        sample, burn_in = discovery.sample, self._burn_in
        needs = Requirements(discovery.explanation.symmetry, discovery.request, [method])
        required = needs.required
        found = np.empty((self._chains, self._length, discovery.labels[discovery.main].k), np.int64)
        method.prepare(map(required, self._turns(self.arrays)))
        for block in map(required, self._turns(self.arrays)):
            found[block.chain, block.draw + burn_in] = method.label(block).permutations
        if burn_in:
            for chain in range(self._chains):
                block = required(self._chain_block(self.arrays, chain, slice(0, burn_in)))
                found[chain, :burn_in] = method.peek(block).permutations
        recorded = Recorded(method.method, dict(enumerate(found)), burn_in, method.batch)
        return recorded, found[sample.chain, sample.draw + burn_in]

    def relabel(self, aligner: Aligner) -> None:
        """Label, move and count all draws, and put the variables that have roles in their place."""
        symmetry, main, container = aligner.plan.symmetry, aligner.order[0], self._container
        needed = {n: self.arrays[n] for n in [*aligner.requirements.names, *aligner.reported]}
        shape = self._chains, self._length, symmetry.sets[main].k
        former = container.former_permutations
        has_former = former is not None and former.shape == shape
        written = [*symmetry.names, OWN_PERMUTATIONS] if has_former else symmetry.names
        self._changed = container.outputs(written)
        if self._keeps_labels:
            self.labels = Labels(np.empty(shape, np.int64), np.empty(shape, np.int8))
        warm_up = [slice(0, self._burn_in)] if self._burn_in else []
        for span, chain in product([*self._spans(needed, 1), *warm_up], range(self._chains)):
            block = aligner.requirements.required(self._chain_block(needed, chain, span))
            labels = aligner.labels(block, is_warm_up=span in warm_up)
            moved = symmetry.applied(block.arrays, labels)
            if span not in warm_up:
                aligner.count(block, moved, labels, self._with_raw)
            if has_former:
                moved[OWN_PERMUTATIONS] = permuted_along(
                    former[chain, span], (0,), labels[main].permutations
                )
            for name, array in self._changed.items():
                array[chain, span] = moved[name]
            if self._keeps_labels:
                self.labels.put((chain, span), labels[main])  # type: ignore[arg-type]
        renamings = (
            as_in_first_chain(x, aligner.plan.discovery.sample.chain) for x in aligner.sampled
        )
        container.follow(symmetry, [each.inverse().permutations[0] for each in renamings])

    def follow(self, relabeller: PilotRelabeller) -> Origin:
        """Label and move all draws by a pilot's relabeller, and return their origin."""
        pilot, container = relabeller.pilot, self._container
        arrays = {
            name: array
            for name, array in self.arrays.items()
            if name in LOG_POSTERIOR_NAMES or not is_bookkeeping(name)
        }
        form = relabeller.form_for({name: x.shape[2:] for name, x in arrays.items()})
        symmetry = form.symmetry
        pilot.require_dims(container.completed(Request()).dims)
        for block in self._turns(arrays):  # a bad draw must be found before any is learnt from
            relabeller.requirements.required(block)
        self._changed = container.outputs(symmetry.names)
        found = []
        for block in self._turns(arrays):
            labels = relabeller.label(block)
            moved = symmetry.applied(block.arrays, labels)
            for name, array in self._changed.items():
                array[block.chain, block.draw] = moved[name]
            found.append(((block.chain, block.draw), labels[pilot.main]))
        # Where there are only allocations, later blocks may have had more labels.
        shape = self._chains, self._length, found[-1][1].k
        self.labels = Labels(*(x.reshape(shape) for x in unchanged(shape[2], math.prod(shape[:2]))))
        for places, own in found:
            self.labels.put((*places, slice(own.k)), own)  # type: ignore[arg-type]
        former = container.former_permutations
        if former is not None and former.shape == shape:
            self._changed[OWN_PERMUTATIONS] = permuted_along(former, (0,), self.labels.permutations)
        container.follow(symmetry, pilot.orders)
        return form.origin

    def plain_blocks(self) -> Iterator[Block] | None:
        """Return all draws with the chains in turns, if they are plain arrays without a warm-up.

        Labelled draws are not plain, since their coordinates follow the first chain's labels.
        """
        is_labelled = isinstance(self._container, Labelled)
        if is_labelled or self._burn_in or self.warnings or self.former_findings:
            return None
        return self._turns(self.arrays)

    def put_blocks(self, moved: Sequence[Arrays], labels: Sequence[Labels]) -> None:
        """Take some variables of each of the `plain_blocks`, under new labels."""

        def by_chain(parts: Sequence[Array]) -> Array:
            steps = [x.reshape(len(x) // self._chains, self._chains, *x.shape[1:]) for x in parts]
            whole = np.empty((self._chains, self._length, *parts[0].shape[1:]), parts[0].dtype)
            return np.concatenate([each.swapaxes(0, 1) for each in steps], axis=1, out=whole)

        self._changed = {name: by_chain([each[name] for each in moved]) for name in moved[0]}
        self.labels = Labels(*map(by_chain, zip(*labels, strict=True)))

    @property
    def count(self) -> int:
        """The number of draws in all chains."""
        return self._chains * self._length

    def relabelled(self) -> Any:
        """Return the same kind of object as was given, once `relabel` has been called."""
        return self._container.rebuilt(self._changed, self.labels.permutations)

    def _spans(self, arrays: Arrays, chains: int) -> Iterator[slice]:
        """Yield stretches of the draws after the warm-up, sized for so many chains at once."""
        size = sum(math.prod(array.shape[2:]) + 1 for array in arrays.values()) * chains
        stretch = max(_CHUNK_VALUES // max(size, 1), 1)
        for start in range(self._burn_in, self._length, stretch):
            yield slice(start, min(start + stretch, self._length))

    def _chain_block(self, arrays: Arrays, chain: int, span: slice) -> Block:
        """Return a stretch of one chain's draws."""
        draws = np.arange(span.start, span.stop)
        own = {name: x[chain, span] for name, x in arrays.items()}
        return self._block(own, np.full(len(draws), chain), draws)

    def _turns(self, arrays: Arrays) -> Iterator[Block]:
        """Yield all draws after the warm-up: the first of each chain, then the second, ..."""
        chains = np.arange(self._chains)
        for span in self._spans(arrays, self._chains):
            draws = np.arange(span.start, span.stop)
            own = {
                name: x[:, span].swapaxes(0, 1).reshape(len(draws) * len(chains), *x.shape[2:])
                for name, x in arrays.items()
            }
            yield self._block(own, np.tile(chains, len(draws)), np.repeat(draws, len(chains)))

    def _block(self, arrays: Arrays, chain: Ints, draw: Ints) -> Block:
        return Block(
            arrays, chain, draw - self._burn_in, lambda row: f"Chain {chain[row]}, draw {draw[row]}"
        )
