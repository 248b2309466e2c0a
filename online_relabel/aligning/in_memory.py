"""Aligning (chain, draw, ...) arrays."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..checks import InputError
from ..draws import LARGEST, chains_and_draws
from ..kernels import Ints
from .aligner import Aligner, BadValueError
from .instructions import Instructions
from .labelling.labellers import Block
from .methods import MakeLabeller
from .naming import Earlier
from .plan import Plan
from .roles import Arrays, applied
from .sample import Sample, new_sample, stride_for

_CHUNK_VALUES = 1_000_000  # lets Ctrl-C through, and bounds the copies


class Aligned(NamedTuple):
    """The outcome."""

    changed: dict[str, Any]  # the variables that have roles
    permutations: Ints  # (chain, draw, k), of the main set of labels
    aligner: Aligner


def align_arrays(
    arrays: Arrays,
    said: Instructions,
    like: Earlier | None = None,
    make: MakeLabeller | None = None,
    burn_in: int = 0,
    with_raw: bool = True,
) -> Aligned:
    """Label and move all draws. The first `burn_in` of each chain have no say, and do not count."""
    chains, length = chains_and_draws(arrays)
    if length <= burn_in:
        raise InputError(f"There are no draws after {burn_in} of warm-up.")
    plan = Plan(sample_of(arrays, burn_in), said, like, insists=make is not None)
    aligner = Aligner(plan, chains, make and make(plan))
    found = _labelled(aligner, arrays, burn_in)
    sampled = plan.sample.chain, plan.sample.draw + burn_in
    plan.settle_names(found[plan.main][sampled] if aligner.own else None)
    aligner.begin()
    permutations = aligner.renamed([each.reshape(chains * length, -1) for each in found])
    names = {name for role in plan.roles for name in role.names}
    joined = {
        name: arrays[name].reshape(chains * length, *arrays[name].shape[2:]) for name in names
    }
    moved = applied(plan.roles, joined, permutations)
    changed = {name: moved[name].reshape(arrays[name].shape) for name in arrays if name in names}
    permutations = [each.reshape(chains, length, -1) for each in permutations]
    counted = {name: arrays[name] for name in [*aligner.packing.shapes, *changed]}
    for chain, span in _spans(counted, burn_in):
        block = _chain_block(counted, chain, span, burn_in)
        after = {**block.arrays, **{name: array[chain, span] for name, array in changed.items()}}
        aligner.count(block, after, [each[chain, span] for each in permutations], with_raw)
    return Aligned(changed, permutations[plan.main], aligner)


def sample_of(arrays: Arrays, burn_in: int = 0) -> Sample:
    """Return the first look at checked arrays."""
    chains, length = chains_and_draws(arrays)
    stride = stride_for(length - burn_in, chains, sum(x[0, 0].size for x in arrays.values()))
    draws = np.arange(0, length - burn_in, stride)
    spaced = {
        name: array[:, burn_in::stride].reshape(chains * len(draws), *array.shape[2:])
        for name, array in arrays.items()
    }
    return new_sample(spaced, np.repeat(np.arange(chains), len(draws)), np.tile(draws, chains))


def require_usable(aligner: Aligner, block: Block) -> Block:
    """Return a block if all its draws can be labelled, and otherwise say which cannot."""
    try:
        aligner.usable(block.arrays)
    except BadValueError as bad:
        value, said = block.arrays[bad.name][(bad.row, *bad.index)], aligner.plan.said
        element = f"{bad.name}[{','.join(map(str, bad.index))}]" if bad.index else bad.name
        cause = (
            f"{bad.name!r} must hold labels from {bad.labels[0]} to {bad.labels[-1]}, but "
            f"{element} is {value}."
            if bad.labels
            else f"{element} is {value}. What decides the labels must be finite and within "
            f"±{LARGEST:g}: leave out this draw, or let others decide with {said.spelt('on')}."
        )
        raise InputError(f"{block.place(bad.row)}: {cause}") from None
    return block


def _labelled(aligner: Aligner, arrays: Arrays, burn_in: int) -> list[Ints]:
    """Return (chain, draw, k) for each set of labels."""
    chains, length = chains_and_draws(arrays)
    found = [np.empty((chains, length, k), np.int64) for k in aligner.plan.ks]
    needed = arrays if aligner.own else {name: arrays[name] for name in aligner.needed}

    def blocks() -> Iterator[Block]:
        each = _turns(needed, burn_in) if aligner.own else _chain_blocks(needed, burn_in)
        return (require_usable(aligner, block) for block in each)

    if aligner.own:
        aligner.own.prepare(blocks())
    for block in blocks():
        for out, permutations in zip(found, aligner.label(block), strict=True):
            out[block.chain, block.draw + burn_in] = permutations
    for chain in range(chains if burn_in else 0):
        block = require_usable(aligner, _chain_block(needed, chain, slice(0, burn_in), burn_in))
        for out, permutations in zip(found, aligner.label(block, is_warm_up=True), strict=True):
            out[chain, :burn_in] = permutations
    return found


def _spans(arrays: Arrays, burn_in: int, together: bool = False) -> Iterator[tuple[int, slice]]:
    chains, length = chains_and_draws(arrays)
    size = sum(array[0, 0].size for array in arrays.values()) * (chains if together else 1)
    stretch = max(_CHUNK_VALUES // max(size, 1), 1)
    for start in range(burn_in, length, stretch):
        for chain in range(1 if together else chains):
            yield chain, slice(start, min(start + stretch, length))


def _chain_blocks(arrays: Arrays, burn_in: int) -> Iterator[Block]:
    return (_chain_block(arrays, *each, burn_in) for each in _spans(arrays, burn_in))


def _chain_block(arrays: Arrays, chain: int, span: slice, burn_in: int) -> Block:
    draws = np.arange(span.start, span.stop)
    own = {name: array[chain, span] for name, array in arrays.items()}
    return _block(own, np.full(len(draws), chain), draws, burn_in)


def _turns(arrays: Arrays, burn_in: int) -> Iterator[Block]:
    """Yield the first draw of each chain, then the second, and so on."""
    chains = np.arange(chains_and_draws(arrays)[0])
    for _, span in _spans(arrays, burn_in, together=True):
        draws = np.arange(span.start, span.stop)
        own = {
            name: array[:, span].swapaxes(0, 1).reshape(len(draws) * len(chains), *array.shape[2:])
            for name, array in arrays.items()
        }
        yield _block(own, np.tile(chains, len(draws)), np.repeat(draws, len(chains)), burn_in)


def _block(arrays: Arrays, chain: Ints, draw: Ints, burn_in: int) -> Block:
    return Block(arrays, chain, draw - burn_in, lambda row: f"Chain {chain[row]}, draw {draw[row]}")
