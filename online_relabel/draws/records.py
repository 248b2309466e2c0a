"""A relabelled draw as a *record*: the bytes of its values, and then of its permutation.

Making a draw's arrays costs more than relabelling it. A monitor needs only the record, so the
arrays are made if they are asked for. All numbers in a record are float64.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, SupportsIndex

import numpy as np

from ..kernels import Array, Floats, Ints
from .draw import Draw
from .origin import Origin
from .packing import LARGEST, Packing

_EXACT = 2.0**53 - 1  # a larger whole number may be rounded in a record


class RecordForm:
    """Where the variables of draws like `example` stand in a record.

    Parameters
    ----------
    order
        That of the variables in a record.
    allocations
        The variable that is also the draw's `z`, if there is one, with its first label.

    Attributes
    ----------
    places_of_given
        The positions of the values, in the example's order.
    """

    def __init__(
        self,
        example: Mapping[str, Array],
        order: Sequence[str],
        k: int,
        allocations: tuple[str, int] | None = None,
    ) -> None:
        self.packing = Packing({name: example[name].shape for name in order})
        self.dtypes = {name: array.dtype for name, array in example.items()}
        self.k, self.allocations = k, allocations
        self.places_of_given = self.places_of(example)

    def places_of(self, names: Sequence[str] | Mapping[str, Any]) -> Ints:
        """Return the positions of some variables' values, end to end."""
        spans = self.packing.spans
        return np.concatenate([np.arange(0), *(np.r_[spans[name]] for name in names)])

    def largest(self) -> Floats:
        """Return how large each value may be."""
        largest = np.full(self.packing.size, LARGEST)
        for name, dtype in self.dtypes.items():
            if dtype.kind != "f":
                largest[self.packing.spans[name]] = _EXACT
        return largest

    def draw_from(self, record: bytes) -> Draw:
        """Return a record's draw, with arrays of its own."""
        values, packing = np.frombuffer(record), self.packing
        draw = Draw({})
        draw.permutation = values[packing.size :].astype(np.int64)
        for name, dtype in self.dtypes.items():
            own = values[packing.spans[name]].reshape(packing.shapes[name])
            draw.arrays[name] = own.astype(dtype)
        if self.allocations is not None:
            name, first = self.allocations
            draw.z = draw.arrays[name].astype(np.int64) - first
        return draw


class RecordedDraw(Draw):
    """A draw that is still a record. Reading or setting anything turns it into a plain `Draw`."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        self._unpack()
        return getattr(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        self._unpack()
        setattr(self, name, value)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        self._unpack()
        return self.__reduce_ex__(protocol)

    def _unpack(self) -> None:
        try:
            record, form, origin = object.__getattribute__(self, "recorded")
        except AttributeError:
            return
        draw = form.draw_from(record)
        draw.origin = origin
        for name in set(Draw.__slots__) - {"recorded"}:
            object.__setattr__(self, name, getattr(draw, name))
        object.__setattr__(self, "__class__", Draw)
        with suppress(AttributeError):  # another thread has been quicker
            del self.recorded


_new, _set_recorded = object.__new__, vars(Draw)["recorded"].__set__


def recorded_draw(record: bytes, form: RecordForm, origin: Origin) -> Draw:
    """Return the draw that a record stands for."""
    draw = _new(RecordedDraw)
    _set_recorded(draw, (record, form, origin))
    return draw
