"""How Numba types `lanes`, and the LLVM code that each of its operations stands for."""

# ruff: noqa: D103  (`lanes` documents each operation)

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .compiling import NumbaType

LANES = 8

Value = Any  # one of LLVM's
_Function = TypeVar("_Function", bound=Callable[..., Any])
_INDEX = ir.IntType(32)


class LanesType(types.Type):  # type: ignore[misc]
    """Numba's type for lanes of one kind of number."""

    def __init__(self, element: NumbaType) -> None:
        self.element = element
        super().__init__(f"lanes_of_{element}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


class _Call:
    """What is at hand while the code for one call is written."""

    def __init__(self, context: Any, builder: Any, signature: NumbaType, arguments: Any) -> None:
        self.context, self.builder, self.arguments = context, builder, arguments
        self.kinds, self.result = signature.args, signature.return_type
        self.result_type = context.get_value_type(self.result)  # LLVM's

    def operand(self, nth: int, kind: NumbaType) -> Value:
        """Return an argument as this type, spread over the lanes if need be."""
        value, given = self.arguments[nth], self.kinds[nth]
        if isinstance(given, LanesType):
            return value
        value = self.context.cast(self.builder, value, given, element_of(kind))
        if not isinstance(kind, LanesType):
            return value
        empty = ir.VectorType(value.type, LANES)(ir.Undefined)
        return self.shuffled(self.builder.insert_element(empty, value, _INDEX(0)), [0] * LANES)

    def shuffled(self, lanes: Value, order: list[int]) -> Value:
        """Return the lanes in another order."""
        return self.builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, LANES)(order))

    def address(self, nth: int = 0, further: Value = None) -> Value:
        """Return where the lanes lie that an array and the next argument refer to, or beyond."""
        kind = self.kinds[nth]
        array = self.context.make_array(kind)(self.context, self.builder, self.arguments[nth])
        start = self.builder.gep(array.data, [self.operand(nth + 1, types.int64)])
        if further is not None:
            start = self.builder.gep(start, [further])
        lanes = self.context.get_value_type(LanesType(kind.dtype))
        return self.builder.bitcast(start, lanes.as_pointer())

    def intrinsic(self, name: str, result: NumbaType, *operands: Value) -> Value:
        """Call one of LLVM's own functions."""
        kind = ir.FunctionType(result, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}")
        return self.builder.call(function, operands)


def element_of(kind: NumbaType) -> NumbaType:
    return kind.element if isinstance(kind, LanesType) else types.unliteral(kind)


def shaped_like(kinds: NumbaType, element: NumbaType) -> NumbaType:
    return LanesType(element) if any(isinstance(kind, LanesType) for kind in kinds) else element


def _lanes_among(kinds: NumbaType) -> NumbaType:
    """Return the one type of lanes among numbers, or None."""
    lanes = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return lanes.pop() if len(lanes) == 1 and isinstance(next(iter(lanes)), LanesType) else None


def lanes_of_row(kind: NumbaType) -> NumbaType:
    return LanesType(kind.dtype) if (kind.ndim, kind.layout) == (1, "C") else None


def compiled(
    result: Callable[..., Any], write: Callable[[_Call], Value], *patterns: tuple[Any, ...]
) -> Callable[[_Function], _Function]:
    """Tell Numba a function's result type, from its arguments' types, and how to write its code."""

    def register(function: _Function) -> _Function:
        type_callable(function)(lambda _: result)
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *pattern)(lambda *parts: write(_Call(*parts)))
        return function

    return register


def write_store(call: _Call) -> Value:
    lanes = call.operand(2, LanesType(call.kinds[0].dtype))
    call.builder.store(lanes, call.address(), align=1)
    return call.context.get_dummy_value()


def write_transpose(call: _Call) -> Value:
    builder = call.builder

    def row_at(nth: int, row: int) -> Value:
        stride = call.operand(nth + 2, types.int64)
        return call.address(nth, builder.mul(stride, stride.type(row)))

    rows = [builder.load(row_at(0, row), align=1) for row in range(LANES)]
    for half in 1, 2, 4:  # swap the corners of ever larger squares
        upper = [n - half + LANES if n & half else n for n in range(LANES)]
        lower = [n + half for n in upper]
        for row in (each for each in range(LANES) if not each & half):
            pair = rows[row], rows[row + half]
            rows[row] = builder.shuffle_vector(*pair, ir.VectorType(_INDEX, LANES)(upper))
            rows[row + half] = builder.shuffle_vector(*pair, ir.VectorType(_INDEX, LANES)(lower))
    for row, lanes in enumerate(rows):
        builder.store(lanes, row_at(3, row), align=1)
    return call.context.get_dummy_value()


def _fold(call: _Call, join: Callable[[Value, Value], Value]) -> Any:
    lanes = call.arguments[0]
    for half in 4, 2, 1:
        lanes = join(lanes, call.shuffled(lanes, [n ^ half for n in range(LANES)]))
    return call.builder.extract_element(lanes, _INDEX(0))


def write_least(call: _Call) -> Value:
    return _fold(call, lambda a, b: call.builder.select(call.builder.fcmp_ordered("<", a, b), a, b))


def write_first_true(call: _Call) -> Value:
    builder, word = call.builder, ir.IntType(64)
    bits = builder.zext(builder.bitcast(call.arguments[0], ir.IntType(LANES)), word)
    return builder.cttz(builder.or_(bits, word(1 << LANES)), cgutils.true_bit)


def write_multiply_add(call: _Call) -> Value:
    operands = [call.operand(nth, call.result) for nth in range(3)]
    name = f"fmuladd.v{LANES}f64" if isinstance(call.result, LanesType) else "fmuladd.f64"
    return call.intrinsic(name, operands[0].type, *operands)


def _masked(verb: str, call: _Call) -> str:
    return f"masked.{verb}.v{LANES}{'f' if call.kinds[0].dtype == types.float64 else 'i'}64.p0"


def write_load_where(call: _Call) -> Value:
    zeros = call.context.get_constant_null(call.result)
    operands = call.address(), _INDEX(1), call.arguments[2], zeros
    return call.intrinsic(_masked("load", call), zeros.type, *operands)


def write_store_where(call: _Call) -> Value:
    operands = call.arguments[3], call.address(), _INDEX(1), call.arguments[2]
    call.intrinsic(_masked("store", call), ir.VoidType(), *operands)
    return call.context.get_dummy_value()


def write_prefetch(call: _Call) -> Value:
    address = call.builder.bitcast(call.address(), cgutils.voidptr_t)
    call.intrinsic("prefetch.p0", ir.VoidType(), address, *map(_INDEX, (0, 3, 1)))  # read, L1, data
    return call.context.get_dummy_value()


def write_pick(call: _Call) -> Value:
    picked = lanes = call.arguments[0]
    for nth in map(_INDEX, range(LANES)):
        number = call.builder.extract_element(call.arguments[1], nth)
        picked = call.builder.insert_element(
            picked, call.builder.extract_element(lanes, number), nth
        )
    return picked


def write_lanes_of(call: _Call) -> Value:
    lanes = call.result_type(ir.Undefined)
    for nth, value in enumerate(call.arguments):
        lanes = call.builder.insert_element(lanes, value, _INDEX(nth))
    return lanes


def write_where(call: _Call) -> Value:
    chosen = call.builder.select(call.arguments[0], *(call.operand(n, call.result) for n in (1, 2)))
    chosen.set_metadata("unpredictable", call.builder.module.add_metadata([]))
    return chosen


def write_load(call: _Call) -> Value:
    return call.builder.load(call.address(), align=1)


def write_spread(call: _Call) -> Value:
    return call.operand(0, call.result)


def write_lane_numbers(call: _Call) -> Value:
    return call.result_type(list(range(LANES)))


def write_lane(call: _Call) -> Value:
    return call.builder.extract_element(*call.arguments)


def write_total(call: _Call) -> Value:
    return _fold(call, call.builder.fadd)


def write_to_floats(call: _Call) -> Value:
    return call.builder.sitofp(call.arguments[0], call.result_type)


def write_to_ints(call: _Call) -> Value:
    return call.builder.fptosi(call.arguments[0], call.result_type)


def write_same_bits(call: _Call) -> Value:
    return call.builder.bitcast(call.arguments[0], call.result_type)


def _register_operator(name: str, on_floats: str, on_integers: str, *symbol: str) -> None:
    def result(a: NumbaType, b: NumbaType) -> NumbaType:
        kind = _lanes_among((a, b))
        return LanesType(types.boolean) if kind and symbol else kind

    def write(call: _Call) -> Value:
        kind = _lanes_among(call.kinds)
        instruction = on_floats if kind.element == types.float64 else on_integers
        operands = call.operand(0, kind), call.operand(1, kind)
        return getattr(call.builder, instruction)(*symbol, *operands)

    patterns = (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)
    for form in [name] if symbol else [name, "i" + name]:
        compiled(result, write, *patterns)(getattr(operator, f"__{form}__"))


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
    ("ge", "fcmp_ordered", "icmp_unsigned", ">="),
]:
    _register_operator(*_operator)
