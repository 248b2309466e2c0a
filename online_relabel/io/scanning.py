"""Compiled passes over the bytes of a table: lines, cells, numbers, and writing cells back."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ..kernels import Array, Floats, Ints, Mask, inlined, interpreted, kernel

Bytes = Any  # an array of them; or, for an interpreted pass, bytes
SPACE = ord(" ")
_LF, _CR, _QUOTE, _HASH, _COMMA, _SEMICOLON, _MINUS, _PLUS, _ZERO, _E = b'\n\r"#,;-+0e'
_ASCII = 128
_SMALL = 300_000  # bytes that Python gets through in less time than compiling takes
_MOST_DIGITS = 18  # that a 64-bit integer always holds
_MOST_EXPONENT = 250  # beyond it a product might overflow or lose digits, so Python reads the cell
_LEAST_PLACE = 40  # a digit so far behind those that are held cannot change the result
_LONGEST_EXPONENT = 6  # characters, as in e-0005
_SPLITTER = 2.0**27 + 1  # splits a float into two halves whose products are exact


def scan(function: Callable[..., Any], is_small: bool, text: bytes, *arguments: Any) -> Any:
    """Run one of this module's kernels over some text, uncompiled if the file is small."""
    if is_small:
        return interpreted(function)(text, *arguments)
    return function(np.frombuffer(text, np.uint8), *arguments)


def is_small(size: int) -> bool:
    """Tell whether so many bytes in all are better scanned without compiling."""
    return size < _SMALL


@kernel
def find_lines(text: Bytes, is_whole: bool, edges: Ints, is_doubtful: Mask) -> int:
    """Write where whole lines start and end, as far as there is room, and count them.

    A line is doubtful unless its first bytes show that it is neither empty nor a comment.
    """
    count, at, size = 0, 0, len(text)
    while count < len(is_doubtful) and at < size:
        first = at
        while at < size - 1 and (text[at] == _QUOTE or text[at] in (SPACE, _COMMA, _SEMICOLON)):
            at += 1
        is_doubtful[count] = not SPACE < text[at] < _ASCII or text[first] == _HASH or at == size - 1
        while at < size and (text[np.uint64(at)] > _CR or text[at] not in (_LF, _CR)):
            at += 1
        if at + 1 >= size and not is_whole:  # more may follow, if only the rest of a CRLF
            break
        if at + 1 < size and text[at] == _CR and text[at + 1] == _LF:
            at += 1
        at = min(at + 1, size)
        count += 1
        edges[count] = at
    return count


@kernel
def find_cells(text: Bytes, lines: Ints, separator: int, starts: Ints, stops: Ints) -> int:
    """Write the cells of (start, end) lines; return the first line of another width, or -1."""
    width = starts.shape[1]
    for row in range(len(lines)):
        at, end, count = int(lines[row, 0]), int(lines[row, 1]), 0
        while end > at and text[end - 1] in (_LF, _CR):
            end -= 1
        while at <= end:
            while separator == SPACE and at < end and text[at] <= SPACE:
                at += 1
            if separator == SPACE and at == end:
                break
            if count == width:
                return row
            starts[row, count] = at
            at = _end_of_cell(text, at, end, separator)
            stops[row, count] = at
            count += 1
            at += 1
        if count != width:
            return row
    return -1


@inlined
def _end_of_cell(text: Bytes, at: int, end: int, separator: int) -> int:
    """Return where a cell ends. Only a quote at its start hides separators, not that in 5"."""
    while at < end and text[np.uint64(at)] == SPACE:
        at += 1
    while at < end and text[np.uint64(at)] == _QUOTE:  # once more for each doubled quote
        closing = at + 1
        while closing < end and text[closing] != _QUOTE:
            closing += 1
        if closing == end:
            break
        at = closing + 1
    while at < end:
        byte = text[np.uint64(at)]
        if byte == separator or (separator == SPACE and byte <= SPACE):
            break
        at += 1
    return at


@cache
def powers_of_ten() -> Floats:
    """Return each power of ten, from the smallest, as a float and what that leaves over."""
    exact = [Fraction(10) ** power for power in range(-_MOST_EXPONENT, _MOST_EXPONENT + 1)]
    return np.array([[float(x), float(x - Fraction(float(x)))] for x in exact])


@kernel
def read_numbers(
    text: Bytes, starts: Ints, stops: Ints, mark: int, powers: Floats, out: Floats
) -> None:
    """Write the value of each cell that is a plain decimal number, and NaN for any other."""
    for nth in range(len(out)):
        at, end = starts[nth], stops[nth]
        out[nth] = np.nan
        while at < end and text[at] == SPACE:
            at += 1
        if end - at > 2 and text[at] == _QUOTE and text[end - 1] == _QUOTE:
            at, end = at + 1, end - 1
        is_negative = at < end and text[at] == _MINUS
        if is_negative:
            at += 1
        first = at
        whole = 0  # the leading digits, without the decimal mark
        extra = 0  # the number of digits after those
        low = 0.0  # what they add to `whole`
        point = -1  # where the decimal mark stands
        while at < end:
            digit = int(text[np.uint64(at)]) - _ZERO
            if 0 <= digit <= 9:
                if whole < 10 ** (_MOST_DIGITS - 1):
                    whole = 10 * whole + digit
                else:
                    extra += 1
                    low += digit * powers[_MOST_EXPONENT - min(extra, _LEAST_PLACE), 0]
            elif digit + _ZERO == mark and point < 0:
                point = at
            else:
                break
            at += 1
        digits, exponent = at - first, extra
        if point >= 0:
            digits -= 1
            exponent -= at - 1 - point
        if digits <= 0:
            continue
        if at < end:
            exponent += _exponent_in(text, at, end)
        if abs(exponent) <= _MOST_EXPONENT:
            high = float(whole)
            low += float(whole - np.int64(high))
            value = _product(high, low, powers[_MOST_EXPONENT + exponent])
            out[nth] = -value if is_negative else value


@inlined
def _exponent_in(text: Bytes, at: int, end: int) -> int:
    """Return the exponent in a cell's rest, such as e-05, or a huge one if that is no exponent."""
    huge, power = 10**9, 0
    if text[at] | SPACE != _E or not 2 <= end - at <= _LONGEST_EXPONENT:
        return huge
    sign = -1 if text[at + 1] == _MINUS else 1
    first = at + 2 if text[at + 1] in (_MINUS, _PLUS) else at + 1
    for place in range(first, end):
        digit = int(text[place]) - _ZERO
        if not 0 <= digit <= 9:
            return huge
        power = 10 * power + digit
    return sign * power if first < end else huge


@inlined
def _product(high: float, low: float, power: Floats) -> float:
    """Multiply in twice the precision (Dekker 1971), so that only the result is rounded."""
    a, b = _SPLITTER * high, _SPLITTER * power[0]
    a, b = a - (a - high), b - (b - power[0])
    rest_a, rest_b, product = high - a, power[0] - b, high * power[0]
    error = ((a * b - product) + a * rest_b + rest_a * b) + rest_a * rest_b
    return float(product + (error + (high * power[1] + low * power[0])))


@kernel
def join(text: Bytes, starts: Ints, stops: Ints, out: Array) -> None:
    """Write these stretches of the text one after another."""
    at = 0
    for nth in range(len(starts)):
        for place in range(starts[nth], stops[nth]):
            out[np.uint64(at)] = text[np.uint64(place)]
            at += 1
