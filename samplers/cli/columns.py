"""Which columns of a table are fitted, and what the user is told about the rest."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from online_relabel.checks import InputError, listed, shell_word
from online_relabel.io.data import Kind, Table, doubt_about, kind_of
from online_relabel.kernels import Floats, Mask
from online_relabel.warning import warn

from ..models import about_far_values, far_values

_MOST_UNNAMED = 10_000  # more suggest a table on its side, unless they are asked for
_FEW_VALUES = 7  # as on a rating scale
_LEAST_REPEATS = 4  # of each value on average; otherwise the table is only short
_MOST_SPELT_OUT = 8  # names in an option; more are given by number
_MOSTLY_WORDS = 2  # columns of words to each of numbers; more suggest a survey
_FOR_WORDS = "To find classes among answers in words, say --model latent-classes."


def data_columns(
    table: Table, passed_over: Collection[int], flag: str, words: bool, keeps_ones: bool
) -> list[int]:
    """Return the columns to fit where `flag` names none. One warning tells of all the others.

    With `words`, text counts as data. With `keeps_ones`, so does a regression's own intercept.
    """
    places = [at for at in range(len(table.names)) if at not in passed_over]
    if len(places) > _MOST_UNNAMED:
        raise InputError(
            f"{table.source} has {len(table.names):,} columns, which is over the limit. Each row "
            f"must be one observation. Choose some with {flag}."
        )
    table.hold(places)
    kinds = {at: kind_of(table, at, words) for at in places}
    wanted = _columns_of_data(table, kinds, words, keeps_ones)
    for place in wanted:
        _question(table, place, flag, words)
    fitted = set(wanted)
    left_out = {at: kind for at, kind in kinds.items() if at not in fitted}
    if told := _described(table, left_out):
        message = f"Columns of {table.source} that are left out: {told}."
        word_columns = [*left_out.values()].count(Kind.WORDS)
        if not keeps_ones and len(wanted) > 1 and word_columns > _MOSTLY_WORDS * len(wanted):
            message += f" {_FOR_WORDS}"
        warn(message)
    return wanted


def _columns_of_data(
    table: Table, kinds: dict[int, Kind], words: bool, keeps_ones: bool
) -> list[int]:
    """Return the columns whose kind can be fitted. Only a regression may be left with none."""
    fitted_kinds = (Kind.NUMBERS, Kind.WORDS) if words else (Kind.NUMBERS,)
    wanted = [at for at, kind in kinds.items() if kind in fitted_kinds]
    if keeps_ones:
        constant = (at for at, kind in kinds.items() if kind is Kind.CONSTANT)
        ones = [at for at in constant if _observed(table, at)[0] == 1]
        return sorted(wanted + ones[:1])
    if len(table.names) == len(kinds) == 1 and kinds[0] is not Kind.WORDS:
        return [0]  # nothing else can have been meant
    if not wanted:
        raise _nothing_to_fit(table, kinds)
    return wanted


def require_varying(table: Table, places: Sequence[int]) -> None:
    """Refuse columns that were asked for, but hold no measurements."""
    table.hold(places)
    kinds = {at: kind_of(table, at) for at in places}
    if unfit := {at: x for at, x in kinds.items() if x in (Kind.CONSTANT, Kind.EMPTY, Kind.WORDS)}:
        message = f"Columns of {table.source} that cannot be fitted: {_described(table, unfit)}."
        if len(unfit) < len(places):
            message += f" Say {excluding(table, [*unfit])}."
        if {*kinds.values()} == {Kind.WORDS}:
            message += f" {_FOR_WORDS}"
        raise InputError(message)


def warn_of_codes(table: Table, place: int, is_used: Mask) -> None:
    """Warn of a few extreme values, such as -999, and say where the first one is."""
    column = np.where(is_used, table.numbers(place).values, np.nan)
    if values := far_values(column):
        rows = np.flatnonzero(np.isin(column, values))
        where = f"{len(rows):,} of its rows, first at {table.where(int(rows[0]))}"
        about = about_far_values(values, where, "write NA")
        warn(f"The column {table.name_at(place)!r} has {about}")


def warn_of_few_values(table: Table, places: Sequence[int]) -> None:
    """Warn of columns so coarse that a component's variance can shrink to nothing on one value."""
    counts = dict[int, int]()
    for place in places:
        values = _observed(table, place)
        count = len(np.unique(values))
        if count <= _FEW_VALUES and len(values) >= _LEAST_REPEATS * count:
            counts[place] = count
    if not counts:
        return
    if len(counts) < len(places):
        advice = f"Unless such a column is a measurement, say {excluding(table, [*counts])}."
    elif len(places) > 1:
        advice = "If they are answers, say --model latent-classes, and --exclude any that is not."
    else:
        advice = "If they are counts, use the Poisson model or emission."
    names = listed([*map(table.name_at, counts)])
    subject = f"column {names} has" if len(counts) == 1 else f"columns {names} have"
    amount = "only" if len(set(counts.values())) == 1 else "at most"
    warn(
        f"The {subject} {amount} {max(counts.values())} different values, so a component may "
        f"collapse onto one of them. {advice}",
        stacklevel=1,
    )


def _observed(table: Table, place: int) -> Floats:
    values = table.numbers(place).values
    return values[~np.isnan(values)]


def _question(table: Table, place: int, flag: str, words: bool) -> None:
    """Never fit in silence what may be row labels."""
    if doubt := doubt_about(table, place, words):
        message = f"The column {table.name_at(place)!r} of {table.source} {doubt}."
        if len(table.names) > 1:
            raise InputError(
                f"{message} Say {excluding(table, [place])}, or name the data with {flag}."
            )
        warn(f"{message} Name it with {flag} if it is data.")


def _nothing_to_fit(table: Table, kinds: dict[int, Kind]) -> InputError:
    message = f"{table.source} has no column left to fit"
    told = _described(table, kinds)
    message += f": {told}." if told else "."
    if Kind.WORDS in kinds.values():
        message += f" {_FOR_WORDS}"
    return InputError(message)


def _described(table: Table, kinds: Mapping[int, Kind]) -> str:
    """List columns by kind. One without a name or a cell is only a stray separator."""
    names: dict[Kind, list[str]] = {kind: [] for kind in Kind}
    for place, kind in kinds.items():
        if (
            kind is not Kind.EMPTY
            or (table.has_header and table.names[place])
            or any(table.cells(place))
        ):
            names[kind].append(table.name_at(place))
    return "; ".join(f"{listed(own)} ({kind.value})" for kind, own in names.items() if own)


def excluding(table: Table, places: Sequence[int]) -> str:
    """Return the option that leaves these out, ready for a shell."""
    names = [*map(table.name_at, places)]
    if len(names) > _MOST_SPELT_OUT or any("," in name or name[0] == "-" for name in names):
        names = [*map(table.number_at, places)]
    return f"--exclude {shell_word(','.join(names))}"
