"""What a run has been asked to do."""

import secrets
from dataclasses import asdict, dataclass
from typing import Any, Literal

from online_relabel.checks import InputError, one_of, whole_number
from online_relabel.monitor import Estimates, Until, has_met

_LEAST_BURN_IN = 100

USUAL_KEEP = 2000  # draws of each chain


@dataclass(kw_only=True)
class Plan:
    """The checked arguments of `sample` that bear on its result."""

    draws: int
    burn_in: int
    chains: int
    seed: Any
    thin: int
    keep: int | Literal["all"]
    permute: bool
    until: Until | None = None
    store_z: bool = False
    moves: str = "gibbs"  # as in stores that do not say
    waic: bool = False

    def __post_init__(self) -> None:
        for name, least in ("draws", 1), ("burn_in", 0), ("chains", 1), ("thin", 1):
            setattr(self, name, whole_number(name, getattr(self, name), least))
            if getattr(self, name) >= 2**62:
                raise InputError(f"{name} must be less than 2⁶².")
        # A seed of our own choosing stays small enough to survive JSON readers' floats.
        self.seed = (
            secrets.randbits(48) if self.seed is None else whole_number("seed", self.seed, 0)
        )
        if not (isinstance(self.keep, str) and self.keep == "all"):
            self.keep = whole_number('keep, unless "all",', self.keep, 0)
        if not isinstance(self.until, Until | None):
            raise InputError(f"until must be like Until(rhat=1.01, ess=400), not {self.until!r}.")
        one_of("moves", self.moves, ("auto", "gibbs"))
        self.permute, self.store_z, self.waic = map(bool, (self.permute, self.store_z, self.waic))

    @property
    def is_tuned(self) -> bool:
        """Whether the chains choose their moves. Tuning would dwarf a very short burn-in."""
        return self.moves == "auto" and self.burn_in >= _LEAST_BURN_IN

    def described(self) -> dict[str, Any]:
        """Return the plan as JSON. What earlier releases lacked is left out if it is not used."""
        unused = ("moves", "gibbs"), ("waic", False)
        return {name: x for name, x in asdict(self).items() if (name, x) not in unused}

    def has_met_targets(self, estimates: Estimates) -> bool:
        """Tell whether there are targets, and they hold."""
        return self.until is not None and has_met(self.until, estimates)
