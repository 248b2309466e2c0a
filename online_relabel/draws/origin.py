"""What a relabelled draw knows of its relabeller, for a monitor or a store to read."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..finding import Finding
from ..kernels import Ints
from .components import Components
from .layout import Layout
from .packing import Packing


class LabelledBy(NamedTuple):
    """What a summary says of the method that gave some labels."""

    name: str
    is_misled_by_empties: bool = False


UNKNOWN_METHOD = LabelledBy("")


class LiveFindings:
    """What a relabeller has found on checking its own draws, brought up to date when read.

    A pickled draw must not drag its relabeller along, so a copy only keeps the last ones.
    """

    def __init__(self) -> None:
        self.last: tuple[Finding, ...] = ()
        self.renew: Callable[[], object] | None = None

    def read(self) -> tuple[Finding, ...]:
        """Return the latest findings."""
        if self.renew is not None:
            self.renew()
        return self.last

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"renew": None}


class Watched(NamedTuple):
    """The variables of a draw that a monitor is to estimate, and their components, if any."""

    packing: Packing
    components: Components | None


class Origin(NamedTuple):
    """What is known of a draw once it has been relabelled."""

    layout: Layout
    method: LabelledBy
    findings: LiveFindings | None = None
    watched: Watched | None = None  # by default all variables, as the layout has them
    yardstick: Ints | None = None  # reference labels, for draws that have only allocations
    first_label: int = 0  # of a variable named z
    roles: str = ""  # a pilot's `KnownRoles` as JSON; without them, the layout says all


class RelabelledChains(dict[str, Any]):
    """Arrays of shape (chain, draw, ...) that know their relabeller."""

    origin: Origin | None = None


def origin_with(findings: Iterable[Finding]) -> Origin:
    """Return the origin of relabelled draws of which nothing is known but these findings."""
    live = LiveFindings()
    live.last = tuple(findings)
    fits_no_draw = Layout({"": ()}, {}, 1)  # a draw of allocations alone would fit an empty one
    return Origin(fits_no_draw, UNKNOWN_METHOD, live)
