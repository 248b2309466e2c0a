"""Other people's formats: tables of data, text files of draws, xarray and ArviZ."""

from .cells import Cells
from .chain_file import Writer
from .dialect import Dialect, NotANumberError
from .files import ChainFiles, FileStretch, open_chains
from .outputs import hidden_folder, require_no_input, staged, writing_to
from .sniffing import Hints
from .sources import On, Source, is_array, source_of
from .tables_of_draws import require_names
from .text import MOST_QUOTED, naming, reading, size_of, unzipped
from .variables import Variables

__all__ = [
    "Cells", "ChainFiles", "Dialect", "Hints", "NotANumberError", "On", "Source", "FileStretch",
    "Writer", "ancestry", "data", "frames", "hidden_folder", "is_array", "naming", "open_chains",
    "reading", "require_names", "require_no_input", "size_of", "source_of", "staged", "trees",
    "unzipped", "writing_to", "xarrays", "MOST_QUOTED", "Variables", "growing"
]  # fmt: skip
