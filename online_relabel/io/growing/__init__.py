"""Files and stores that another program is still writing. Nothing here writes or locks."""

from .run import GrowingRun
from .source import BegunAnewError, ChainKey, ChainState, NewDraws
from .zarr_stores import is_store

__all__ = ["BegunAnewError", "ChainKey", "ChainState", "GrowingRun", "NewDraws", "is_store"]
