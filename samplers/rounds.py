"""Chains advancing side by side in rounds, between which they share their labels."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, wait

import numpy as np

from online_relabel import InputError, Relabeller
from online_relabel.arrays import Floats, ints
from online_relabel.checks import whole_number

from .chain import Chain
from .hook import Hook, SharedLabels, idle_hook
from .loop import Kept
from .models.mixture import Mixture

_REFERENCE_DRAWS = 400
_FIRST_ROUND = 32
_ROUND_WORK = 30_000_000  # component densities for each chain: some hundredths of a second


class Ensemble:
    """Chains of one model that share one labelling."""

    def __init__(
        self,
        model: Mixture,
        relabeller: Relabeller | None,
        chains: int,
        seed: int | None,
        permute: bool,
    ) -> None:
        if not isinstance(model, Mixture):
            raise InputError(f"model must be a model such as NormalMixture(x, k), not {model!r}.")
        # A seed of our own choosing stays small enough to survive JSON readers' floats.
        self.seed = secrets.randbits(48) if seed is None else whole_number("seed", seed, 0)
        self.model, self.labels = model, SharedLabels(relabeller, model, self.seed)
        seeds = np.random.SeedSequence(self.seed).spawn(chains)
        self.chains = [Chain(model, chain_seed, permute) for chain_seed in seeds]
        self.halt = ints(1)

    def burn_in(
        self, draws: int, executor: Executor | None, report: Callable[[int], object]
    ) -> None:
        """Run the burn-in, then find the reference from evenly spaced draws of its second half."""
        stride = max(draws * len(self.chains) // (2 * _REFERENCE_DRAWS), 1)
        snapshots: list[Floats] = []  # each holds one draw of every chain
        self._compile(idle_hook(self.model))
        for _, length in self._rounds(draws, effort=1):
            hooks = [idle_hook(self.model) for _ in self.chains]
            kept = self._each_chain(executor, hooks, length, stride)
            snapshots += list(np.stack([each.values for each in kept], axis=1))
            report(length)
        snapshots.append(np.stack([chain.values for chain in self.chains]))
        self.labels.start(np.concatenate(snapshots[len(snapshots) // 2 :]))
        for chain in self.chains:
            chain.clear_tally()
        self._compile(self.labels.fork(0))

    def round_lengths(self, draws: int) -> Iterator[tuple[int, int]]:
        """Yield where each round of relabelled draws starts, and its length."""
        return self._rounds(draws, self.labels.effort)

    def advance(self, executor: Executor | None, length: int, stride: int) -> list[Kept]:
        """Run one round of relabelled draws, and return what each chain kept."""
        hooks = [self.labels.fork(chain) for chain in range(len(self.chains))]
        kept = self._each_chain(executor, hooks, length, stride)
        self.labels.pool(hooks)
        return kept

    def _compile(self, hook: Hook) -> None:
        """Make no draws, so that compiling happens on this thread, where Ctrl-C can end it."""
        self.chains[0].advance(hook, 0, 1, self.halt)

    def _rounds(self, draws: int, effort: int) -> Iterator[tuple[int, int]]:
        """Double the length from short rounds, while labels settle, to a fixed amount of work.

        Lengths follow from the arguments and never from the clock, so a seed fixes the result.
        """
        work = self.model._work * effort
        start = 0
        while start < draws:
            length = min(max(start, _FIRST_ROUND), max(_ROUND_WORK // work, 1), draws - start)
            yield start, length
            start += length

    def _each_chain(
        self, executor: Executor | None, hooks: Sequence[Hook], length: int, stride: int
    ) -> list[Kept]:
        def advance(chain: Chain, hook: Hook) -> Kept:
            return chain.advance(hook, length, stride, self.halt)

        if executor is None or not hooks[0].is_compiled:  # one Python relabeller serves all chains
            return list(map(advance, self.chains, hooks))
        futures = [executor.submit(advance, *pair) for pair in zip(self.chains, hooks, strict=True)]
        try:
            return [future.result() for future in futures]
        except BaseException:
            self.halt[0] = True
            wait(futures)
            raise
