"""What the names of a table's columns say."""

import ast
import re
from collections.abc import Sequence

from ...checks import InputError, listed
from ..xarrays import has_other_draws

CHAIN_COLUMN = re.compile(r"\.?chain(__)?", re.IGNORECASE)
OTHER_CHAIN_COLUMN = re.compile(r"\.?(run|rep|replicate|seed|walker|chain.*|mcmc)", re.IGNORECASE)
DRAW_COLUMN = re.compile(r"\.?(draw|iteration|iter)(__)?", re.IGNORECASE)
ROW_NAMES = re.compile(r"|index|unnamed: ?[\d.]+|__index_level_\d__|\.\.\.1|X", re.IGNORECASE)
NAME_COLUMN = re.compile(r"\.?(parameter|param|variable|name)s?", re.IGNORECASE)
INDEX_COLUMN = re.compile(r"[ijk]|\.?(term|component|cluster|class|state)", re.IGNORECASE)
VALUE_COLUMN = re.compile(r"\.?(value|estimate|sample|x)s?", re.IGNORECASE)
HAS_INDEX = re.compile(r".+(\[.*\]|\.\d+\.?)")
_NO_NAME = re.compile(r"(V|X|var)?\d+")


def places_of(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    """Return the columns whose names match."""
    return [at for at, name in enumerate(names) if pattern.fullmatch(name)]


def may_hold_values(name: str) -> bool:
    """Tell whether a column is named as none that counts chains, draws or rows."""
    return not any(pattern.fullmatch(name) for pattern in (CHAIN_COLUMN, DRAW_COLUMN, ROW_NAMES))


def require_names(names: Sequence[str], source: object, advice: str) -> None:
    """Refuse columns that are only numbered. Means, sds and weights could be taken for siblings."""
    own = [name for name in names if may_hold_values(name)]
    nameless = [name for name in own if _NO_NAME.fullmatch(name)]
    if 2 * len(nameless) <= len(own):  # beside mu1 and mu2, var1 and var2 are names
        nameless = [name for name in nameless if name.isdecimal()]
    if len(nameless) > 1:
        raise InputError(
            f"Columns of {source} have no names, only numbers ({listed(nameless[:3])} and so on), "
            f"so nothing tells which of them belong together. {advice}"
        )


def plain_names(titles: Sequence[object]) -> list[str | None]:
    """Return each column's name, or None if it holds draws of the prior or the warm-up.

    ArviZ's titles are tuples, such as ("mu[0]", "low") and ("posterior", "mu[0]", "low").
    """
    tuples = [_parts_of(title) for title in titles]
    if not any(len(parts) > 1 and parts[0] == "posterior" for parts in tuples):
        return [_name_among(parts) for parts in tuples]
    taken = {_stem(parts[1]) for parts in tuples if len(parts) > 1 and parts[0] == "posterior"}
    return [_name_in_group(x[0], x[1], taken) if len(x) > 1 else x[0] for x in tuples]


def _name_in_group(group: str, name: str, taken: set[str]) -> str | None:
    """Return a name that no other group's variable has."""
    if has_other_draws(group) or (group == "sample_stats" and name != "lp"):
        return None
    is_plain = group == "posterior" or (group == "sample_stats" and name not in taken)
    return name if is_plain else f"{group}/{name}"


def _parts_of(title: object) -> list[str]:
    """Return the parts of a title. In a file, a tuple has become text."""
    if isinstance(title, str) and title.startswith("('"):
        try:
            title = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", title))
        except (ValueError, SyntaxError):
            return [str(title)]
    return [*map(str, title)] if isinstance(title, tuple) else [str(title)]


def _name_among(parts: list[str]) -> str:
    """Return the part with an index, or else the last that is not a gap."""
    filled = [part for part in parts if part not in ("", "nan")] or parts
    return next((part for part in filled if "[" in part), filled[-1])


def _stem(name: str) -> str:
    return name.partition("[")[0]
