"""Nested values as the arrays of a checkpoint, which holds no pickles.

One entry is a JSON document. In it None, booleans, integers and text stand for themselves, and any
other value is a list that starts with its kind. Arrays are entries of their own.
"""

import json
from collections import namedtuple
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

from ..checks import InputError
from ..kernels import Array

_BIT_GENERATORS = {
    kind.__name__: kind
    for kind in (
        np.random.MT19937,
        np.random.PCG64,
        np.random.PCG64DXSM,
        np.random.Philox,
        np.random.SFC64,
    )
}
_COLLECTIONS = {"list": list, "tuple": tuple}


def as_arrays(name: str, value: Any) -> dict[str, Array]:
    """Return a copy of a value, as entries whose names start with `name`."""
    encoder = _Encoder(name)
    try:
        document = json.dumps(encoder.node_of(value, name))
    except RecursionError:
        raise InputError(f"{name} holds itself, so it cannot be saved.") from None
    return {name: np.frombuffer(document.encode(), np.uint8), **encoder.arrays}


def from_arrays(name: str, arrays: Mapping[str, Array]) -> Any:
    """Return a new copy of the value that `as_arrays` was given."""
    return _Decoder(arrays).value_of(json.loads(arrays[name].tobytes()))


class _Encoder:
    """An array or a generator that stands in two places is saved once, and stays one object."""

    def __init__(self, name: str) -> None:
        self._name, self.arrays = name, dict[str, Array]()
        self._met: dict[int, tuple[object, str]] = {}  # holding an object keeps its id unique

    def node_of(self, value: Any, place: str) -> Any:
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return ["float", value.hex()]
        if type(value) is complex:
            return ["complex", value.real.hex(), value.imag.hex()]
        if isinstance(value, Mapping):
            return ["dict", *(self._pair(key, value[key], place) for key in value)]
        if isinstance(value, tuple) and hasattr(value, "_asdict"):
            return ["named tuple", type(value).__name__, self.node_of(value._asdict(), place)]
        if type(value) in _COLLECTIONS.values():
            parts = (self.node_of(part, f"{place}[{nth}]") for nth, part in enumerate(value))
            return [type(value).__name__, *parts]
        if type(value) in (Generator, RandomState):
            return self._generator(value, place)
        return self._array(value, place)

    def _pair(self, key: Any, value: Any, place: str) -> list[Any]:
        return [self.node_of(key, f"A key of {place}"), self.node_of(value, f"{place}[{key!r}]")]

    def _generator(self, generator: Generator | RandomState, place: str) -> list[Any]:
        if isinstance(generator, RandomState):
            source: object = generator
            state, seeds = dict(generator.get_state(legacy=False)), None
        else:
            source = bits = generator.bit_generator
            state, seeds = dict(bits.state), getattr(bits.seed_seq, "state", None)
        if state["bit_generator"] not in _BIT_GENERATORS:
            raise InputError(f"{place} has a bit generator that is not one of NumPy's own.")
        if seeds is not None:
            seeds = seeds | {"entropy": np.asarray(seeds["entropy"], object).tolist()}
        parts = self.node_of(state, place), self.node_of(seeds, place)
        return [type(generator).__name__, self._name_for(source), *parts]

    def _array(self, value: Any, place: str) -> list[Any]:
        if (array := _plain_array(value)) is None:
            kind = type(value).__name__
            what = "an array of objects" if kind == "ndarray" else f"a {kind}"
            raise InputError(
                f"{place} is {what}, which a checkpoint cannot hold. Turn it into dicts, lists, "
                "arrays, numbers and text. NumPy's generators are saved too, and a JAX key is "
                "once jax.random.key_data has made an array of it."
            )
        self.arrays[name := self._name_for(value)] = array
        return ["scalar" if isinstance(value, np.generic) else "array", name]

    def _name_for(self, value: object) -> str:
        return self._met.setdefault(id(value), (value, f"{self._name}.{len(self._met)}"))[1]


def _plain_array(value: Any) -> Array | None:
    """Return a copy of an array, unless that would lose a mask, an index, units or the like."""
    is_numpys = type(value) in (np.ndarray, np.memmap) or isinstance(value, np.generic)
    is_foreign = hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray)
    if not (is_numpys or is_foreign):
        return None
    try:
        array = np.asarray(value).copy(order="K")
    except (TypeError, RuntimeError):
        return None
    is_opaque = array.dtype.kind == "V" and array.dtype.names is None  # such as JAX's bfloat16
    return None if array.dtype.hasobject or is_opaque else array


class _Decoder:
    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays, self._made = arrays, dict[str, Any]()

    def value_of(self, node: Any) -> Any:
        match node:
            case ["float", number]:
                return float.fromhex(number)
            case ["complex", real, imaginary]:
                return complex(float.fromhex(real), float.fromhex(imaginary))
            case ["dict", *pairs]:
                return {self.value_of(key): self.value_of(value) for key, value in pairs}
            case ["named tuple", name, fields]:
                parts = self.value_of(fields)
                return self._class_of(name, tuple(parts))(*parts.values())
            case ["list" | "tuple" as kind, *parts]:
                return _COLLECTIONS[kind](map(self.value_of, parts))
            case ["scalar", name]:
                return self._arrays[name][()]
            case ["array", name]:
                return self._made.setdefault(name, self._arrays[name].copy(order="K"))
            case ["Generator" | "RandomState" as kind, name, state, seeds]:
                made = _generator_with(kind, self.value_of(state), self.value_of(seeds))
                return self._made.setdefault(name, made)
            case [kind, *_]:
                raise ValueError(f"its checkpoint has a value of the unknown kind {kind!r}")
        return node

    def _class_of(self, name: str, fields: tuple[str, ...]) -> Any:
        """Return a stand-in for a named tuple's class. To import the real one would run code."""
        if (key := f"{name}{fields}") not in self._made:
            self._made[key] = namedtuple(name, fields, rename=True)
        return self._made[key]


def _generator_with(
    kind: str, state: dict[str, Any], seeds: dict[str, Any] | None
) -> Generator | RandomState:
    """Return a generator in some state. With its `seeds` it also spawns as it would have."""
    sequence = None if seeds is None else SeedSequence(**seeds)
    bits: BitGenerator = _BIT_GENERATORS[state["bit_generator"]](sequence)
    if kind == "RandomState":
        (legacy := RandomState(bits)).set_state(state)
        return legacy
    bits.state = state
    return Generator(bits)
