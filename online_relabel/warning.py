"""The one way in which the library warns. It imports nothing slow."""

import inspect
import warnings
from pathlib import Path


class RelabelWarning(UserWarning):
    """The category of every warning from these two packages, so that they can be filtered.

    Examples
    --------
    >>> import warnings
    >>> from online_relabel import RelabelWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", RelabelWarning)  # any doubt now stops the program
    """


def warn(message: str, stacklevel: int = 1) -> None:
    """Warn, with the stack counted from the caller."""
    warnings.warn(message, RelabelWarning, stacklevel=stacklevel + 1)  # noqa: TID251


def users_level(package: Path = Path(__file__).parent) -> int:
    """Return the `stacklevel` of the first caller outside a package."""
    own = inspect.currentframe()
    frame, level = own and own.f_back, 1
    while frame is not None and frame.f_code.co_filename.startswith(str(package)):
        frame, level = frame.f_back, level + 1
    return level
