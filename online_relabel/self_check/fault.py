"""What the check can find wrong with a variable."""

from typing import Literal, NamedTuple

Kind = Literal[
    "stale", "switching", "flipping", "allocations",  # the draws show these
    "square", "rival axis", "weight", "logits", "siblings", "formula", "shared",  # suspected
]  # fmt: skip


class Fault(NamedTuple):
    """A variable that is wrong, or that gives reason to think so."""

    name: str
    kind: Kind
    axes: tuple[int, ...] | None = None  # along which it should have been permuted, if known
    is_tentative: bool = False  # it withholds trust while it lasts, but raises no warning
