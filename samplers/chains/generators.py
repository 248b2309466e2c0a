"""Random generators as arrays, which a checkpoint can hold."""

import numpy as np
from numpy.typing import NDArray


def state_of(generator: np.random.Generator) -> NDArray[np.uint64]:
    """Return the words of an SFC64 generator."""
    state = generator.bit_generator.state
    return np.array([*state["state"]["state"], state["has_uint32"], state["uinteger"]], np.uint64)


def generator_at(words: NDArray[np.uint64]) -> np.random.Generator:
    """Return the SFC64 generator whose state is these words."""
    bits = np.random.SFC64(0)
    spare = {"has_uint32": int(words[4]), "uinteger": int(words[5])}
    bits.state = {"bit_generator": "SFC64", "state": {"state": words[:4]}, **spare}  # type: ignore[typeddict-item]
    return np.random.Generator(bits)
