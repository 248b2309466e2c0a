"""Eight numbers at a time, for the kernels that pass over the data.

Left to vectorise a sum, LLVM needs leave to reorder it, and then orders it differently in code that
was just compiled and in code from the cache. With lanes the order is in the source, and LLVM only
fits it to the CPU's registers, of whatever width.

Arithmetic, shifts, ``&``, ``|``, ``^``, ``<``, ``==`` and ``>=`` work on lanes, and spread a
scalar over them. The bodies below say what each function means, and serve when Numba is off.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .compiling import inlined

LANES = 8

Lanes = Any
_Function = TypeVar("_Function", bound=Callable[..., Any])
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"lanes_of_{element}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


class _Call:
    """What is at hand while the code for one call is written."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder, self.arguments = context, builder, arguments
        self.kinds, self.result = signature.args, signature.return_type

    def operand(self, nth: int, kind: Any) -> Any:
        """Return an argument as this type, spread over the lanes if need be."""
        value, given = self.arguments[nth], self.kinds[nth]
        if isinstance(given, _LanesType):
            return value
        value = self.context.cast(self.builder, value, given, _element(kind))
        if not isinstance(kind, _LanesType):
            return value
        empty = ir.VectorType(value.type, LANES)(ir.Undefined)
        return self.shuffled(self.builder.insert_element(empty, value, _INDEX(0)), [0] * LANES)

    def shuffled(self, lanes: Any, order: list[int]) -> Any:
        """Return the lanes in another order."""
        return self.builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, LANES)(order))

    def address(self) -> Any:
        """Return where the lanes lie that the first two arguments, array and index, refer to."""
        array = self.context.make_array(self.kinds[0])(
            self.context, self.builder, self.arguments[0]
        )
        start = self.builder.gep(array.data, [self.operand(1, types.int64)])
        lanes = self.context.get_value_type(_LanesType(self.kinds[0].dtype))
        return self.builder.bitcast(start, lanes.as_pointer())

    def intrinsic(self, name: str, result: Any, *operands: Any) -> Any:
        """Call one of LLVM's own functions."""
        kind = ir.FunctionType(result, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}")
        return self.builder.call(function, operands)


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, _LanesType) else types.unliteral(kind)


def _shaped_like(kinds: Any, element: Any) -> Any:
    return _LanesType(element) if any(isinstance(kind, _LanesType) for kind in kinds) else element


def _lanes_among(kinds: Any) -> Any:
    """Return the one type of lanes among numbers, or None."""
    lanes = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return lanes.pop() if len(lanes) == 1 and isinstance(next(iter(lanes)), _LanesType) else None


def _lanes_of_row(kind: Any) -> Any:
    return _LanesType(kind.dtype) if (kind.ndim, kind.layout) == (1, "C") else None


def _compiled(
    result: Callable[..., Any], write: Callable[[_Call], Any], *patterns: tuple[Any, ...]
) -> Callable[[_Function], _Function]:
    """Tell Numba a function's result type, from its arguments' types, and how to write its code."""

    def register(function: _Function) -> _Function:
        type_callable(function)(lambda _: result)
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *pattern)(lambda *parts: write(_Call(*parts)))
        return function

    return register


def _write_store(call: _Call) -> Any:
    lanes = call.operand(2, _LanesType(call.kinds[0].dtype))
    call.builder.store(lanes, call.address(), align=1)
    return call.context.get_dummy_value()


def _fold(call: _Call, join: Callable[[Any, Any], Any]) -> Any:
    lanes = call.arguments[0]
    for half in 4, 2, 1:
        lanes = join(lanes, call.shuffled(lanes, [n ^ half for n in range(LANES)]))
    return call.builder.extract_element(lanes, _INDEX(0))


def _write_least(call: _Call) -> Any:
    return _fold(call, lambda a, b: call.builder.select(call.builder.fcmp_ordered("<", a, b), a, b))


def _write_first_true(call: _Call) -> Any:
    builder, word = call.builder, ir.IntType(64)
    bits = builder.zext(builder.bitcast(call.arguments[0], ir.IntType(LANES)), word)
    return builder.cttz(builder.or_(bits, word(1 << LANES)), cgutils.true_bit)


def _write_multiply_add(call: _Call) -> Any:
    operands = [call.operand(nth, call.result) for nth in range(3)]
    name = f"fmuladd.v{LANES}f64" if isinstance(call.result, _LanesType) else "fmuladd.f64"
    return call.intrinsic(name, operands[0].type, *operands)


def _masked(verb: str, call: _Call) -> str:
    return f"masked.{verb}.v{LANES}{'f' if call.kinds[0].dtype == types.float64 else 'i'}64.p0"


def _write_load_where(call: _Call) -> Any:
    zeros = call.context.get_constant_null(call.result)
    operands = call.address(), _INDEX(1), call.arguments[2], zeros
    return call.intrinsic(_masked("load", call), zeros.type, *operands)


def _write_store_where(call: _Call) -> Any:
    operands = call.arguments[3], call.address(), _INDEX(1), call.arguments[2]
    call.intrinsic(_masked("store", call), ir.VoidType(), *operands)
    return call.context.get_dummy_value()


def _write_prefetch(call: _Call) -> Any:
    address = call.builder.bitcast(call.address(), cgutils.voidptr_t)
    call.intrinsic("prefetch.p0", ir.VoidType(), address, *map(_INDEX, (0, 3, 1)))  # read, L1, data
    return call.context.get_dummy_value()


def _write_pick(call: _Call) -> Any:
    picked = lanes = call.arguments[0]
    for nth in map(_INDEX, range(LANES)):
        number = call.builder.extract_element(call.arguments[1], nth)
        picked = call.builder.insert_element(
            picked, call.builder.extract_element(lanes, number), nth
        )
    return picked


def _write_lanes_of(call: _Call) -> Any:
    lanes = call.context.get_value_type(call.result)(ir.Undefined)
    for nth, value in enumerate(call.arguments):
        lanes = call.builder.insert_element(lanes, value, _INDEX(nth))
    return lanes


def _write_where(call: _Call) -> Any:
    chosen = call.builder.select(call.arguments[0], *(call.operand(n, call.result) for n in (1, 2)))
    chosen.set_metadata("unpredictable", call.builder.module.add_metadata([]))
    return chosen


def _convert(call: _Call, instruction: str = "bitcast") -> Any:
    convert = getattr(call.builder, instruction)
    return convert(call.arguments[0], call.context.get_value_type(call.result))


@inlined
def padded(count: int) -> int:
    """Round up to whole lanes."""
    return (count + LANES - 1) & -LANES


@inlined
def is_before(end: int, i: int) -> Lanes:
    """Tell which of the lanes that start at `i` come before `end`."""
    return lane_numbers() < np.uint64(end - i)


@_compiled(lambda row, i: _lanes_of_row(row), lambda c: c.builder.load(c.address(), align=1))
def load(row: Any, i: int) -> Lanes:
    """Return the lanes that start at ``row[i]``."""
    return row[i : i + LANES].copy()


@_compiled(lambda row, i, lanes: _lanes_of_row(row) and types.none, _write_store)
def store(row: Any, i: int, lanes: Lanes) -> None:
    """Write lanes from ``row[i]`` on."""
    row[i : i + LANES] = lanes


@_compiled(lambda row, i: _lanes_of_row(row) and types.none, _write_prefetch)
def prefetch(row: Any, i: int) -> None:
    """Have ``row[i]`` fetched to the cache meanwhile. It may lie beyond the row."""


@inlined
def load_some(row: Any, i: int) -> Lanes:
    """Load from a row without padding. Lanes beyond its end are 0."""
    return _load_where(row, i, is_before(len(row), i))


@inlined
def store_some(row: Any, i: int, lanes: Lanes) -> None:
    """Store those of the lanes that fit in the row."""
    _store_where(row, i, is_before(len(row), i), lanes)


@inlined
def load_column(matrix: Any, i: int, column: int) -> Lanes:
    """Return the lanes that run down from ``matrix[i, column]``. The last row repeats."""
    return _lanes_of(
        _entry(matrix, i, column),
        _entry(matrix, i + 1, column),
        _entry(matrix, i + 2, column),
        _entry(matrix, i + 3, column),
        _entry(matrix, i + 4, column),
        _entry(matrix, i + 5, column),
        _entry(matrix, i + 6, column),
        _entry(matrix, i + 7, column),
    )


@inlined
def _entry(matrix: Any, row: int, column: int) -> Any:
    return matrix[np.uint64(min(row, len(matrix) - 1)), np.uint64(column)]


@_compiled(lambda a, b, c, d, e, f, g, h: _LanesType(a), _write_lanes_of)
def _lanes_of(*numbers: Any) -> Lanes:
    return np.array(numbers)


@_compiled(lambda row, i, mask: _lanes_of_row(row), _write_load_where)
def _load_where(row: Any, i: int, mask: Lanes) -> Lanes:
    lanes = np.zeros(LANES, row.dtype)
    lanes[mask] = row[i + np.flatnonzero(mask)]
    return lanes


@_compiled(lambda row, i, mask, lanes: _lanes_of_row(row) and types.none, _write_store_where)
def _store_where(row: Any, i: int, mask: Lanes, lanes: Lanes) -> None:
    row[i + np.flatnonzero(mask)] = lanes[mask]


@_compiled(lambda x: _LanesType(_element(x)), lambda call: call.operand(0, call.result))
def spread(x: Any) -> Lanes:
    """Return a number in every lane."""
    return np.full(LANES, x)


@_compiled(
    lambda: _LanesType(types.uint64),
    lambda _: ir.VectorType(ir.IntType(64), LANES)(list(range(LANES))),
)
def lane_numbers() -> Lanes:
    """Return 0, 1, 2 and so on, unsigned."""
    return np.arange(LANES, dtype=np.uint64)


@_compiled(lambda lanes, nth: lanes.element, lambda c: c.builder.extract_element(*c.arguments))
def lane(lanes: Lanes, nth: int) -> Any:
    """Return one lane's number."""
    return lanes[nth]


@_compiled(lambda lanes, numbers: lanes, _write_pick)
def pick(lanes: Lanes, numbers: Lanes) -> Lanes:
    """Return the lanes that have these numbers."""
    return lanes[numbers]


@_compiled(lambda lanes: types.float64, lambda call: _fold(call, call.builder.fadd))
def total(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.reshape(2, 2, 2).sum(axis=0).sum(axis=0).sum())


@_compiled(lambda lanes: types.float64, _write_least)
def least(lanes: Lanes) -> float:
    """Return the least of lanes that hold no NaN."""
    return float(lanes.min())


@_compiled(lambda mask: types.int64, _write_first_true)
def first_true(mask: Lanes) -> int:
    """Return the first lane in which `mask` holds, or `LANES` if there is none."""
    return int(np.append(mask, True).argmax())


@_compiled(lambda a, b, c: _shaped_like((a, b, c), types.float64), _write_multiply_add)
def multiply_add(a: Any, b: Any, c: Any) -> Any:
    """Return a b + c, rounded once on CPUs that can. This and the next three take scalars too."""
    return a * b + c


@_compiled(lambda mask, a, b: _shaped_like((mask, a, b), _element(a)), _write_where)
def where(mask: Any, a: Any, b: Any) -> Any:
    """Choose `a` where `mask` holds, and otherwise `b`, without a branch."""
    return np.where(mask, a, b)[()]


@_compiled(lambda counts: _LanesType(types.float64), lambda call: _convert(call, "sitofp"))
def to_floats(counts: Lanes) -> Lanes:
    """Return lanes of integers as floats."""
    return counts.astype(np.float64)


@_compiled(lambda wholes: _LanesType(types.int64), lambda call: _convert(call, "fptosi"))
def to_ints(wholes: Lanes) -> Lanes:
    """Return lanes of whole floats as integers."""
    return wholes.astype(np.int64)


@_compiled(lambda x: _shaped_like([x], types.uint64), _convert)
def to_bits(x: Any) -> Any:
    """Return the bits of floats."""
    return np.asarray(x, np.float64).view(np.uint64)


@_compiled(lambda bits: _shaped_like([bits], types.float64), _convert)
def from_bits(bits: Any) -> Any:
    """Return the floats that have these bits."""
    return np.asarray(bits, np.uint64).view(np.float64)[()]


def _register_operator(name: str, on_floats: str, on_integers: str, *symbol: str) -> None:
    def result(a: Any, b: Any) -> Any:
        kind = _lanes_among((a, b))
        return _LanesType(types.boolean) if kind and symbol else kind

    def write(call: _Call) -> Any:
        kind = _lanes_among(call.kinds)
        instruction = on_floats if kind.element == types.float64 else on_integers
        operands = call.operand(0, kind), call.operand(1, kind)
        return getattr(call.builder, instruction)(*symbol, *operands)

    patterns = (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)
    for form in [name] if symbol else [name, "i" + name]:
        _compiled(result, write, *patterns)(getattr(operator, f"__{form}__"))


for _operator in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("and", "", "and_"),
    ("or", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
    ("lt", "fcmp_ordered", "icmp_unsigned", "<"),
    ("eq", "fcmp_ordered", "icmp_unsigned", "=="),
    ("ge", "fcmp_ordered", "icmp_unsigned", ">="),
]:
    _register_operator(*_operator)
