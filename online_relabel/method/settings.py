"""The arguments of a relabeller's constructor, as its method reads them."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Settings:
    """What a user has told a relabeller."""

    axes: dict[str, Any]
    on: tuple[str, ...] | None  # the parameters that decide; None means all
    model: Any
    reference: Any
    options: dict[str, Any] = field(default_factory=dict)  # the constructor's other arguments
    may_read_allocations: bool = True  # if the method can do without them
    least_k: int = 1  # for draws that have only allocations, which need not use every label
