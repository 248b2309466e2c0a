"""Other people's formats: text files, xarray and ArviZ. It knows no method."""

from .chain_file import Writer
from .dialect import Dialect, NotANumberError
from .files import ChainFiles, Stretch, open_chains
from .outputs import staged
from .sniffing import Hints
from .sources import On, Source, is_array, source_of
from .table import Table, doubt_about_values
from .text import lines_in, naming, unzipped

__all__ = [
    "ChainFiles", "Dialect", "Hints", "NotANumberError", "On", "Source", "Stretch", "Table",
    "Writer", "doubt_about_values", "is_array", "lines_in", "naming", "open_chains", "source_of",
    "staged", "unzipped", "trees", "workbook", "xarrays"
]  # fmt: skip
