"""A hook that is fed from files which another program is still writing."""

from .estimates import Trace, WatchedEstimates
from .watcher import ChainProgress, Look, Watcher

__all__ = ["ChainProgress", "Look", "Trace", "WatchedEstimates", "Watcher"]
