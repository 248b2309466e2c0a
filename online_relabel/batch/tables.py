"""Each draw's (n, k) classification probabilities, a block of draws at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError
from ..draws import Draw, by_location, make_finite, write_probabilities
from ..io import Source, is_array, source_of
from ..kernels import Floats, Ints, kernel
from ..kernels.lanes import LANES, load_some, spread, total, where
from ..method import BoundModel, compiled_part
from .rows import median_rows

_BLOCK_VALUES = 200_000
_HELD_VALUES = 4_000_000  # 32 MB; beyond it every pass computes the blocks anew


class Tables:
    """Probabilities or their logarithms, given or recomputed from a model."""

    def __init__(self, given: Any, model: Any, as_logs: bool = False) -> None:
        self._as_logs = as_logs
        self.rows: Floats | None = None  # the parameters, which put the labels in order
        self._block: Callable[[slice], Floats]
        if is_array(given) and model is None:
            self._from_array("probs", given, are_logs=False)
        else:
            source = source_of(given, model)
            stack = source.stack
            if stack.log_probs is not None or stack.probs is not None:
                are_logs = stack.log_probs is not None
                name = "log_probs" if are_logs else "probs"
                self._from_array(name, getattr(stack, name), are_logs)
                self.rows = usable_rows(source, self.count, self.k)
            else:
                self._from_model(source)
        is_held = self.count * self.n * self.k <= _HELD_VALUES
        length = self.count if is_held else max(_BLOCK_VALUES // (self.n * self.k), 1)
        self._spans = [slice(start, start + length) for start in range(0, self.count, length)]
        self._held = [self._block(self._spans[0])] if is_held else None

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Yield some draws' places, and their (draws, n, k) tables, which must not be changed."""
        return zip(self._spans, self._held or map(self._block, self._spans), strict=True)

    def at(self, draw: int) -> Floats:
        """Return one draw's table."""
        return self._block(slice(draw, draw + 1))[0]  # type: ignore[no-any-return]

    def in_order(self, permutations: Ints, probs: Floats, chosen: Any = slice(None)) -> Ints:
        """Return the order by location of the `chosen` draws' labels, which have these `probs`."""
        rows = None if self.rows is None else self.rows[chosen]
        return by_location(median_rows(rows, permutations[chosen]), probs)

    def _from_array(self, name: str, given: Any, are_logs: bool) -> None:
        array = checks.real_array(name, given)
        if array.ndim != 3 or not array.size:
            raise InputError(
                f"{name} must have shape (draws, n, k), not {array.shape}. For draws of "
                "parameters, pass a mapping and model=."
            )
        self.count, self.n, self.k = array.shape

        def block(span: slice) -> Floats:
            table = np.require(array[span], np.float64, ["C", "W", "A"])
            if not (
                np.isfinite(table.max(axis=2)).all() if are_logs else _are_distributions(table)
            ):
                _refuse(name, array, span, are_logs)
            if are_logs:
                return self._from_logs(table.copy())
            with np.errstate(divide="ignore"):
                return self._from_logs(np.log(table)) if self._as_logs else table

        self._block = block

    def _from_model(self, source: Source) -> None:
        if source.model is None:
            raise InputError(
                "This method needs probabilities of shape (draws, n, k), or model= to compute them "
                "from the parameters. For a stored run that is samplers.load(path).model."
            )
        source = in_models_order(source)
        bound = BoundModel(source.model, source.layout())
        values = source.values(bound.layout)
        bound.check(values)
        self.count, (self.n, self.k) = len(values), bound.log_probs(values[0]).shape
        self.rows = source.rows(None, None)
        self._block = lambda span: self._from_logs(bound.stacked_log_probs(values[span], self.n))

    def _from_logs(self, logs: Floats) -> Floats:
        _normalise(logs, self._as_logs, np.empty(self.k))
        return logs


def in_models_order(source: Source) -> Source:
    """Return the parameters in the order of a bundled model, whose kernels can then be used."""
    compiled = compiled_part(source.model)
    if compiled is None or compiled.layout.shapes.keys() != source.arrays.keys():
        return source
    stack = Draw({name: source.arrays[name] for name in compiled.layout.shapes})
    return replace(source, stack=stack, axes={**compiled.layout.matrix_axes, **source.axes})


def usable_rows(source: Source, count: int, k: int) -> Floats | None:
    """Return parameters by which to order the labels, if there are any that will do."""
    try:
        rows = source.rows(None, None)
    except InputError:
        return None
    return rows if rows.shape[:2] == (count, k) else None


def _refuse(name: str, array: Any, span: slice, are_logs: bool) -> None:
    sums = [array.sum(axis=axis) for axis in range(3)]
    if not are_logs and not np.allclose(sums[2], 1, atol=checks.SUM_TOLERANCE):
        for axis in 0, 1:
            if np.allclose(sums[axis], 1, atol=checks.SUM_TOLERANCE):
                raise InputError(
                    f"{name} sums to 1 along axis {axis} of its shape {array.shape}. The axes must "
                    "be in the order (draws, n, k)."
                )
    for draw in range(len(array))[span]:
        check = checks.log_probabilities if are_logs else checks.probabilities
        check(f"{name}[{draw}]", array[draw], array.shape[2])


@kernel
def _are_distributions(tables: Floats) -> bool:
    is_sound = True
    for draw in range(len(tables)):
        table = tables[draw]
        for i in range(len(table)):
            sums = spread(0.0)
            for j in range(0, table.shape[1], LANES):
                probs = load_some(table[i], j)
                sums += where(probs >= 0.0, probs, np.inf)
            is_sound &= abs(total(sums) - 1.0) <= checks.SUM_TOLERANCE
    return is_sound


@kernel
def _normalise(logs: Floats, as_logs: bool, probs: Floats) -> None:
    """Turn rows of logs to probabilities, or to finite logs of those."""
    for draw in range(len(logs)):
        table = logs[draw]
        make_finite(table)
        for i in range(len(table)):
            write_probabilities(table[i], probs if as_logs else table[i])
            if as_logs:
                largest = 0.0
                for probability in probs:
                    largest = max(largest, probability)
                for j in range(len(probs)):
                    table[i, j] += np.log(largest)
