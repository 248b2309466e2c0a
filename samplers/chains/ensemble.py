"""The contract of chains that advance side by side in rounds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

from online_relabel.draws import Draw
from online_relabel.kernels import Array, Floats, SavedArrays, core_count, ints
from online_relabel.method import Relabeller
from online_relabel.monitor import KeptDraws, Totals
from online_relabel.store import Field

from ..models import Mixture, require_terms
from .budget import require_memory
from .loop import Kept
from .plan import Plan
from .workers import Local, Workers

FIRST_ROUND = 32  # sweeps, which repay the fixed cost of a round on any data
ROUND_WORK = 30_000_000  # component densities for each chain: some hundredths of a second


class Ensemble(ABC):
    """Chains of one model that share their labels. A round is made whole or not at all."""

    monitored = slice(None)  # the part of a kept draw's values that the totals cover

    def __init__(self, model: Mixture, plan: Plan) -> None:
        if plan.waic:
            require_terms(model)
        require_memory(model.sweeper, plan)
        self.model, self.sweeper, self.plan, self.halt = model, model.sweeper, plan, ints(1)

    @property
    @abstractmethod
    def relabeller(self) -> Relabeller:
        """The run's copy."""

    @property
    @abstractmethod
    def has_started(self) -> bool:
        """Whether the burn-in is over, and draws are being labelled."""

    @property
    @abstractmethod
    def seen(self) -> int:
        """Each chain's sweeps in the present phase."""

    @property
    @abstractmethod
    def moves_note(self) -> str | None:
        """What the chains make beside sweeps, if they were free to."""

    @property
    def burnt(self) -> int:
        """The sweeps of the burn-in that each chain has made."""
        return self.plan.burn_in if self.has_started else self.seen

    @property
    def drawn(self) -> int:
        """The draws after it."""
        return self.seen if self.has_started else 0

    def stream(self) -> Iterator[Draw]:
        """Burn in a single chain now, and return its draws, which are made as they are wanted."""
        while self.burnt < self.plan.burn_in:
            self.burn(Local(None, core_count()))
        self.start_labelling()
        return self.streamed()

    @abstractmethod
    def streamed(self) -> Iterator[Draw]:
        """Yield the draws of the single chain that `stream` has burnt in."""

    @abstractmethod
    def compile(self) -> None:
        """Make a dry run, so that compiling happens on this thread, where Ctrl-C can end it."""

    @abstractmethod
    def burn(self, workers: Workers) -> None:
        """Run a round of the burn-in."""

    @abstractmethod
    def start_labelling(self) -> None:
        """End the burn-in."""

    @abstractmethod
    def draw(self, workers: Workers, stride: int) -> list[Kept]:
        """Run a round of relabelled draws, and return what each chain kept; nothing if halted."""

    @abstractmethod
    def round_length(self, total: int) -> int:
        """Return the next one's. It never depends on the clock, so a seed fixes the result."""

    @abstractmethod
    def totals_with(self, sample: KeptDraws) -> Totals:
        """Return the present totals, on which convergence is judged, with the kept draws."""

    @abstractmethod
    def no_draws(self) -> dict[str, Array]:
        """Return (chain, 0, ...) arrays, named like the fields of `Kept` that stay in memory."""

    @abstractmethod
    def fields(self, has_modes: bool) -> list[Field]:
        """Return the store's arrays."""

    @abstractmethod
    def stored(self, kept: Kept) -> list[Array]:
        """Return their rows."""

    @abstractmethod
    def troubles(self) -> set[str | None]:
        """Return what the model says of where the chains are."""

    @abstractmethod
    def saved(self, with_labels: bool) -> dict[str, Array]:
        """Return what a checkpoint holds, with or without the relabeller's state."""

    @abstractmethod
    def restore(
        self, arrays: SavedArrays, is_labelling: bool, rebuilt: Callable[[Any], Relabeller]
    ) -> None:
        """Go on from a checkpoint. `rebuilt` makes a relabeller from a saved reference."""

    @abstractmethod
    def require_possible(self, values: Floats) -> None:
        """Refuse saved draws that a kernel could not work on."""
