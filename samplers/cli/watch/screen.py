"""One screen that is drawn anew. All words go in as `Text`, so no name is taken for markup."""

from collections.abc import Sequence
from dataclasses import replace

from rich.cells import cell_len
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from online_relabel.checks import counted
from online_relabel.hooks.watching import ChainProgress, Look, WatchedEstimates
from online_relabel.monitor import Column

from .display import NO_DRAWS, Display, StopReason, in_words, share_done

_GAP = 2  # between columns
_BAR = 16
_LEAST_NAME = 12
_LEAST_ROWS = 3
_CHAINS_SHARE, _WARNINGS_SHARE = 4, 6  # each has one in so many lines, or more if there is room
_FIRST_TO_GO = "MCSE", "sd", "split R-hat", "ESS", "2.5%", "97.5%", "raw R-hat"


class Screen(Display):
    """It takes the terminal's second screen, and gives the first back for the summary."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live = Live(console=console, screen=True, auto_refresh=False)
        self._drawn: object = None

    def show(self, look: Look) -> None:
        """Draw the screen, if it would differ."""
        chains = [(each.name, in_words(each)) for each in look.chains]
        content = look.estimates, chains, look.findings, self._console.size
        if content != self._drawn:
            self._live.start()
            self._live.update(screen_for(look, self._console), refresh=True)
            self._drawn = content

    def tell(self, words: str) -> None:
        """Put the words in place of the screen, until the next look."""
        self._live.start()
        self._live.update(Text(words), refresh=True)
        self._drawn = None

    def finish(self, look: Look, reason: StopReason) -> None:
        """Print the summary where it stays."""
        self.close()
        super().finish(look, reason)

    def close(self) -> None:
        """Give the terminal back."""
        self._live.stop()

    def _summary(self, estimates: WatchedEstimates) -> str:
        report, width = estimates.report(), self._console.width
        names, *columns = report.columns
        # A wrapped table is hard to read, and the MCSE follows from the sd and the ESS.
        columns = _fitted(columns, width - _width(names), _FIRST_TO_GO[:1])
        return replace(report, columns=[names, *columns], width=min(width, report.width)).as_text()


def screen_for(look: Look, console: Console) -> RenderableType:
    """Return a look that fits the console. The table gives way, so that the verdict never does."""
    width, height = console.size
    most_chains = max(height // _CHAINS_SHARE, 2)
    top: list[RenderableType] = [_chains(look.chains, most_chains, width), Text()]
    warnings = [Text(f"Warning: {each}", "yellow") for each in look.warnings]
    warning_lines = [line for each in warnings for line in each.wrap(console, width)]
    estimates = look.estimates
    if estimates is None:
        return Group(*top, Text(f"{NO_DRAWS} Ctrl-C ends the watch."), *warning_lines)

    top.append(Text(estimates.headline))
    top.append(Text(estimates.verdict_in_words, "bold green" if estimates.trusted else "bold red"))
    # Beside these there are a blank line, the titles and the last line.
    free = height - len(console.render_lines(Group(*top))) - 3
    for_warnings = min(len(warning_lines), height // _WARNINGS_SHARE)
    rows = min(max(free - for_warnings, _LEAST_ROWS), len(estimates.listed))
    shown = warning_lines[: max(free - rows, 0)]
    last = _last_line(rows, len(estimates.listed), len(shown) < len(warning_lines))
    return Group(*top, Text(), _table(estimates, rows, width), *shown, last)


def _last_line(rows: int, values: int, has_more_warnings: bool) -> Text:
    words = "Ctrl-C ends with " + ("all warnings." if has_more_warnings else "the summary.")
    if rows < values:
        words = f"{rows} of {values:,} values, with the worst. {words}"
    return Text(words, "dim", no_wrap=True, overflow="ellipsis")


def _chains(chains: list[ChainProgress], most: int, width: int) -> RenderableType:
    """Return a line for each chain, or for those that lag most."""
    shown = chains
    if len(chains) > most:
        lagging = sorted(chains, key=lambda each: (not each.has_stopped, each.state.draws))
        shown = [each for each in chains if each in lagging[: most - 1]]
    table, has_bars = Table.grid(padding=(0, _GAP)), any(each.state.planned for each in shown)
    for each in shown:
        cells: list[RenderableType] = [Text(_shortened(each.name, width // 3), no_wrap=True)]
        if has_bars:
            share = share_done(each)
            cells.append(Text() if share is None else ProgressBar(1, share, width=_BAR))
        table.add_row(*cells, Text(in_words(each), "yellow" if each.has_stopped else ""))
    if hidden := len(chains) - len(shown):
        return Group(table, Text(f"and {counted(hidden, 'more chain')}, at least as far on", "dim"))
    return table


def _table(estimates: WatchedEstimates, rows: int, width: int) -> Table:
    """Return the summary's table. Where it is too wide, whole columns go, and never digits."""
    names, *columns = estimates.table(estimates.chosen(rows))
    wanted = min(_width(names), max(width // 4, _LEAST_NAME))
    columns = _fitted(columns, width - wanted, _FIRST_TO_GO)
    room = max(_room_beside(columns, width), _LEAST_NAME)
    table = Table(box=None, padding=(0, _GAP // 2), pad_edge=False)
    table.add_column(no_wrap=True)
    for column in columns:
        table.add_column(Text(column.title), justify="right", no_wrap=True)
    for name, *cells in zip(names.cells, *(each.cells for each in columns), strict=True):
        table.add_row(Text(_shortened(name, room)), *map(Text, cells))
    return table


def _fitted(columns: list[Column], width: int, spare: Sequence[str]) -> list[Column]:
    """Leave out the columns with the `spare` titles, one by one, until the rest fit."""
    for title in spare:
        if _room_beside(columns, width) < 0:
            columns = [each for each in columns if each.title != title]
    return columns


def _width(column: Column) -> int:
    return max(map(cell_len, [column.title, *column.cells]))


def _room_beside(columns: list[Column], width: int) -> int:
    return width - sum(_width(each) + _GAP for each in columns)


def _shortened(name: str, room: int) -> str:
    """Take out the middle of a long name, since its end tells it from its neighbours."""
    kept, short = room // 2, name
    while cell_len(short) > room and kept:
        short, kept = f"{name[:kept]}…{name[-kept:]}", kept - 1
    return short
