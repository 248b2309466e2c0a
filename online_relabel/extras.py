"""Libraries that are installed only on request."""

from importlib import import_module
from typing import Any


class MissingExtraError(ImportError):
    """An optional library is needed; the message says how to install it."""


def optional(module: str, extra: str) -> Any:
    """Import a module that comes with an extra."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f'This needs {package}. Run: pip install {package} (or, in a clone, ".[{extra}]")'
        ) from error
