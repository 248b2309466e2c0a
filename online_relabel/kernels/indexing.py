"""Reading and writing one entry of an array, in less of LLVM's text than Numba takes for it.

Numba copies the array's description to the stack for every entry, and LLVM must then undo that.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.lowering import Lower
from numba.cpython.slicing import fix_index


class IndexingLower(Lower):  # type: ignore[misc]
    """Numba's lowering, but for whole-number indices on every axis. It gives the same results."""

    def lower_getitem(
        self, wanted: Any, expression: Any, array: Any, index: Any, typed: Any
    ) -> Any:
        """Write the code for ``array[index]``."""
        if not self._is_one_entry(array, index):
            return super().lower_getitem(wanted, expression, array, index, typed)
        dtype = self.typeof(array.name).dtype
        entry = self.context.unpack_value(self.builder, dtype, self._pointer_to(array, index))
        return self.context.cast(self.builder, entry, dtype, wanted)

    def lower_setitem(self, array: Any, index: Any, value: Any, typed: Any) -> Any:
        """Write the code for ``array[index] = value``."""
        if not self._is_one_entry(array, index):
            return super().lower_setitem(array, index, value, typed)
        dtype, given = self.typeof(array.name).dtype, self.typeof(value.name)
        entry = self.context.cast(self.builder, self.loadvar(value.name), given, dtype)
        return self.context.pack_value(self.builder, dtype, entry, self._pointer_to(array, index))

    def _is_one_entry(self, array: Any, index: Any) -> bool:
        kind, indices = self.typeof(array.name), _parts_of(self.typeof(index.name))
        if type(kind) is not types.Array or self.context.enable_boundscheck:
            return False
        is_plain = kind.aligned and kind.layout == "C" and isinstance(kind.dtype, types.Number)
        are_whole = all(isinstance(each, types.Integer) for each in indices)
        return bool(is_plain and are_whole and len(indices) == kind.ndim > 0)

    def _pointer_to(self, array: Any, index: Any) -> Any:
        context, builder, kind = self.context, self.builder, self.typeof(index.name)
        model, whole = context.data_model_manager[self.typeof(array.name)], self.loadvar(array.name)
        shape = cgutils.unpack_tuple(builder, model.get(builder, whole, "shape"))
        given = self.loadvar(index.name)
        values = (
            cgutils.unpack_tuple(builder, given) if isinstance(kind, types.BaseTuple) else [given]
        )
        places = []
        for value, own, length in zip(values, _parts_of(kind), shape, strict=True):
            place = context.cast(builder, value, own, types.intp if own.signed else types.uintp)
            places.append(fix_index(builder, place, length) if own.signed else place)
        data = model.get(builder, whole, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, [], "C", places)


def _parts_of(index: Any) -> tuple[Any, ...]:
    return tuple(index.types) if isinstance(index, types.BaseTuple) else (index,)
