"""The library's error, and the checks that stand between user input and the kernels."""

import os
import re
import shlex
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from .kernels import Array, Floats, Ints

SUM_TOLERANCE = 1e-3  # leaves room for probabilities that were rounded or held as float32
MOST_COMPONENTS = 1000
_MOST_LISTED, _MOST_IN_A_WARNING = 40, 12
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class InputError(ValueError):
    """A draw, data set or argument that cannot be used; the message says why.

    Examples
    --------
    >>> from online_relabel import InputError, Monitor
    >>> try:
    ...     Monitor(chains=0)
    ... except InputError as error:
    ...     print(error)
    chains must be a whole number of at least 1, not 0.
    """


def whole_number(name: str, value: Any, least: int) -> int:
    """Return `value` as an int. Floats such as 1e6 pass if they are whole."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def component_count(k: Any) -> int:
    """Return `k` if it is a number of components that the library handles."""
    if (k := whole_number("k", k, least=1)) > MOST_COMPONENTS:
        raise InputError(f"k must be at most {MOST_COMPONENTS}, not {k}.")
    return k  # type: ignore[no-any-return]


def chain_number(chain: Any, chains: int) -> int:
    """Return `chain` if it numbers one of so many chains."""
    if type(chain) is not int or chain < 0:
        chain = whole_number("chain", chain, least=0)
    if chain >= chains:
        raise InputError(f"There is no chain {chain}: chains={chains} counts from 0.")
    return chain  # type: ignore[no-any-return]


def require_chunk_fits(leading: tuple[int, int], first: int, chains: int, is_swapped: bool) -> None:
    """Refuse a chunk of so many chains and draws, from chain `first` on, if it is a mistake.

    `is_swapped` tells whether the user has said that the draws come first.
    """
    given, draws = leading
    if given > 1 and given != chains == draws and first == 0:
        advice = _about_axes(is_swapped)
        if given < chains:
            advice += " If it does hold only some chains, pass them one at a time, with chain=."
        raise _misfit(leading, chains, advice)
    chain_number(first + given - 1, chains)


def require_every_chain(leading: tuple[int, int], chains: int, is_swapped: bool) -> None:
    """Refuse a chunk of so many chains and draws, unless it has draws of every chain."""
    if leading[0] != chains:
        advice = _about_axes(is_swapped) if leading[1] == chains else "Is chains= right?"
        raise _misfit(leading, chains, f"It needs draws of every chain. {advice}")


def _about_axes(is_swapped: bool) -> str:
    if is_swapped:
        return "If its arrays are (chain, draw, ...), leave draws_first=True out."
    return "If its arrays are (draw, chain, ...), say draws_first=True."


def _misfit(leading: tuple[int, int], chains: int, advice: str) -> InputError:
    return InputError(
        f"The chunk reads as {leading[0]:,} chains of {leading[1]:,} draws, but there are "
        f"{chains:,} chains. {advice}"
    )


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listed(choices)}, not {value!r}.")
    return value


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, or that cannot be shown."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def shell_word(word: object) -> str:
    """Quote a word of a command that a message advises. Windows' cmd knows no single quotes."""
    quoted = shlex.quote(text := str(word))
    if os.name != "nt" or quoted == text:
        return quoted
    return '"' + text.replace('"', '\\"') + '"'


def listed(names: Collection[object]) -> str:
    """Quote names for a message."""
    text = ", ".join(map(repr, islice(names, _MOST_LISTED)))
    if len(names) > _MOST_LISTED:
        text += f", and {len(names) - _MOST_LISTED:,} more"
    return text or "none"


def some(names: Iterable[str], quote: str = "'") -> str:
    """List names for a warning, which has room for a dozen."""
    names = [printable(f"{quote}{name}{quote}") for name in names]
    text = ", ".join(names[:_MOST_IN_A_WARNING])
    if len(names) > _MOST_IN_A_WARNING:
        text += f" and {len(names) - _MOST_IN_A_WARNING:,} more"
    return text


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as in "1 chain" or "4 chains"."""
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def real_array(name: str, value: Any) -> Array:
    """Return `value` as an array of real numbers, without copying one."""
    if type(value) is not np.ndarray:
        if np.ma.is_masked(value):
            raise InputError(f"{name!r} has masked entries. Fill or drop them.")
        try:
            value = np.asarray(value)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name!r} is not a rectangular array of numbers.") from error
    if value.dtype == object:  # as a DataFrame with mixed or nullable columns gives
        if all(isinstance(item, Real | np.bool_) for item in value.flat):
            return value.astype(np.float64)  # type: ignore[no-any-return]
        raise InputError(f"{name!r} must hold real numbers, but has text or missing values.")
    if value.dtype.kind not in "fiub":
        raise InputError(f"{name!r} must hold real numbers, but its dtype is {value.dtype}.")
    return value  # type: ignore[no-any-return]


def labels(name: str, value: object, k: int, first: int = 0) -> Ints:
    """Return a copy of k labels that count from `first`, as labels from 0 to k - 1."""
    array = real_array(name, value)
    if array.dtype.kind == "f" and not (array == np.floor(array)).all():
        raise InputError(f"{name!r} must hold whole-number labels, but has fractions or NaN.")
    if array.size and not first <= array.min() <= array.max() < first + k:
        message = (
            f"{name!r} must hold labels from {first} to {first + k - 1}, but runs from "
            f"{array.min()} to {array.max()}."
        )
        if first == 0 and array.min() >= 1 and array.max() == k:
            message += " They look 1-based: subtract 1."
        raise InputError(message)
    found = array.astype(np.int64, order="C")
    return found - first if first else found


def permutation(value: Any, k: int) -> Ints:
    """Return a copy of `value` if it holds each of 0 to k - 1 once."""
    return np.array(permutation_list(value, k), np.int64)


def permutation_list(value: Any, k: int) -> list[int]:
    """Return `value` as a list if it holds each of 0 to k - 1 once."""
    if type(value) is np.ndarray and value.dtype.kind == "i" and value.ndim == 1:
        found: list[int] = value.tolist()
        if sorted(found) == list(range(k)):  # the usual case, and far quicker
            return found
    order = labels("permutation", value, k)
    if order.shape != (k,) or len(set(order.tolist())) != k:
        raise InputError(f"A permutation holds each of 0 to {k - 1} once, unlike {order}.")
    return [*order.tolist()]


def permutations(name: str, value: object) -> Ints:
    """Return a copy of shape (draws, k) if the last axis of `value` holds permutations."""
    array = real_array(name, value)
    if array.ndim < 2 or not array.size:
        raise InputError(f"{name} must have shape (draws, k), not {array.shape}.")
    k = array.shape[-1]
    orders = labels(name, array, k).reshape(-1, k)
    if (is_bad := (np.sort(orders) != np.arange(k)).any(axis=1)).any():
        raise InputError(
            f"Row {is_bad.argmax()} of {name} does not hold each of 0 to {k - 1} once."
        )
    return orders


def probabilities(name: str, value: object, k: int) -> Floats:
    """Return a copy of `value` if it is (n, k) and each row is a distribution."""
    table = _observation_table(name, value, k)
    if not (table >= 0).all():
        raise InputError(f"{name!r} has NaN or negative entries; it must hold probabilities.")
    sums = table.sum(axis=1)
    worst = int(np.abs(sums - 1).argmax())
    if abs(sums[worst] - 1) > SUM_TOLERANCE:
        raise InputError(
            f"Row {worst} of {name!r} sums to {sums[worst]:.6g}, not 1. Divide each row by its sum."
        )
    return table


def log_probabilities(name: str, value: object, k: int) -> Floats:
    """Return a copy of `value` if it is (n, k) and each row is a log distribution plus a shift."""
    table = _observation_table(name, value, k)
    usable = np.isfinite(table.max(axis=1))
    if not usable.all():
        raise InputError(
            f"Row {usable.argmin()} of {name!r} has NaN or +inf, or is all -inf. "
            "Each observation needs a component that can have produced it."
        )
    return table


def _observation_table(name: str, value: object, k: int) -> Floats:
    table = real_array(name, value)
    if table.ndim != 2 or table.shape[1] != k or not len(table):
        transposed = table.ndim == 2 and table.shape[0] == k
        raise InputError(
            f"{name!r} must have shape (n, {k}), a row for each observation, not {table.shape}."
            + (" Transpose it." if transposed else "")
        )
    return table.astype(np.float64, order="C")
