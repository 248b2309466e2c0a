"""The screen and the page of the command watch."""

import io
import os
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console

from online_relabel.aligning import Request
from online_relabel.hooks.watching import Watcher
from samplers.cli.watch import charts
from samplers.cli.watch.screen import Screen, screen_for
from tests.watched import HEADER, ORDERS, append, as_rows, looks, simulated, watch, write_chains

NAMES = "<script>alert(1)</script>", "[bold red]x\x1b[31m", "長" * 50 + "_17"


def write_wide(folder, names, chains=4):
    """The last column drifts in every chain."""
    for chain in range(chains):
        extra = np.random.default_rng(chain + 50).normal(size=(200, len(names)))
        extra[:, -1] += np.linspace(0, 3, 200)
        rows = as_rows(np.column_stack([simulated(chain, 200, ORDERS[chain % 4]), extra]))
        append(folder / f"[red]&{chain}.csv", f"{HEADER.strip()},{','.join(names)}\n{rows}")


def look_at(folder):
    watcher = Watcher([folder], Request())
    list(watcher.reading())
    return watcher.look()


def console_of(width, height, **options):
    return Console(file=io.StringIO(), width=width, height=height, legacy_windows=False, **options)


def drawn(look, width, height):
    console = console_of(width, height, force_terminal=False)
    console.print(screen_for(look, console))
    return console.file.getvalue()


@pytest.mark.parametrize(
    ("values", "chains"), [(60, 4), pytest.param(300, 12, marks=pytest.mark.slow)]
)
def test_the_screen_fits_and_has_the_verdict_and_the_worst_value(tmp_path, values, chains):
    write_wide(tmp_path, [f"y[{nth + 1}]" for nth in range(values)], chains)
    look = look_at(tmp_path)
    for width, height in (80, 24), (50, 24), (120, 50):
        lines = drawn(look, width, height).splitlines()
        assert (len(lines), max(map(cell_len, lines)) <= width) == (height, True)
        assert any(line.startswith("Verdict: not trusted") for line in lines)
        (row,) = (line for line in lines if line.startswith(f"y[{values}] "))
        assert f" {look.estimates.rhat['y'][-1]:.3f}" in row
        assert f"of {values + 7:,} values" in lines[-1]
    assert f"\ny[{values}] " in look.estimates.summary()


def test_names_stay_text_on_the_screen(tmp_path):
    write_wide(tmp_path, NAMES)
    text = drawn(look_at(tmp_path), 100, 30)
    assert "\x1b" not in text
    for words in NAMES[0], r"[bold red]x\x1b[31m", "長…", "_17 ", "[red]&0.csv", "raw R-hat":
        assert words in text


def test_the_screen_is_drawn_once_for_each_change_and_given_back(tmp_path, capsys):
    write_chains(tmp_path)
    console = console_of(80, 24, force_terminal=True, _environ={"TERM": "xterm"})
    screen, look = Screen(console), look_at(tmp_path)
    for _ in range(3):
        screen.show(look)
    assert console.file.getvalue().count("Verdict") == 1
    screen.finish(look, "interrupt")
    assert "\x1b[?1049l" in console.file.getvalue()
    summary = capsys.readouterr().out.splitlines()
    assert (max(map(len, summary)) <= 80, summary[-1][:16]) == (True, "Verdict: trusted")


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.source = [], [], path.read_text("utf-8")
        self.feed(self.source)
        self.reloads = any(own.get("http-equiv") == "refresh" for _, own in self.tags)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def heights(self, label):
        """Return the heights of each line in a chart, in the units of its axis."""
        chart = re.search(rf'aria-label="{re.escape(label)}">(.*?)</svg>', self.source)[1]
        ticks = re.findall(r'<path d="M\d+ ([\d.]+)H\d+"/><text[^>]*>([^<]+)', chart)
        axis = np.polyfit(*np.array(ticks, float).T, 1)
        lines = re.findall(r'points="([^"]+)"', chart)
        return [np.polyval(axis, np.array(re.findall(r",(\S+)", x), float)) for x in lines]


def test_the_page_reloads_while_the_run_lasts_and_draws_what_was_sampled(tmp_path):
    path, pages = tmp_path / "run.html", []

    def steps():
        pages.append(Parsed(path))
        yield write_chains(tmp_path)
        pages.append(Parsed(path))

    *_, look = looks(tmp_path / "*", "--html", path, steps=steps())
    waiting, live, last = *pages, Parsed(path)
    assert [waiting.reloads, live.reloads, last.reloads] == [True, True, False]
    assert "No draws to count yet." in waiting.texts
    assert (look["warnings"], len(list(tmp_path.iterdir()))) == ([], 5)
    assert any(text.startswith("Verdict: trusted") for text in live.texts)
    assert f"{look['parameters']['mu']['mean'][2]:.3f}" in last.texts
    assert sum(tag == "svg" for tag, _ in last.tags) == 1 + 3 * 7
    before, after = (last.heights(f"mu[1], {x}") for x in ("as sampled", "relabelled"))
    for chain, order in enumerate(ORDERS):
        np.testing.assert_allclose(before[chain], simulated(chain, 120, order)[:, 0], atol=0.02)
        np.testing.assert_allclose(after[chain], simulated(chain, 120, [0, 1, 2])[:, 0], atol=0.01)


def test_names_stay_text_in_a_page_that_loads_nothing(tmp_path):
    write_wide(tmp_path, NAMES)
    looks(tmp_path, "--once", "--html", tmp_path / "run.html")
    page = Parsed(tmp_path / "run.html")
    assert {NAMES[0], r"[bold red]x\x1b[31m", NAMES[2], " [red]&0.csv"} <= set(page.texts)
    assert not [tag for tag, own in page.tags if tag == "script" or {"src", "href"} & set(own)]
    assert not re.search(r"url\(|@import|\x1b", page.source)


def test_a_density_is_that_of_scipy():
    from scipy.stats import gaussian_kde

    values = np.random.default_rng(1).gamma(3, 1e-3, 500)
    grid, heights = charts._density(values)
    expected = gaussian_kde(values, 1.06 * 500**-0.2)(grid)
    np.testing.assert_allclose(heights, expected, atol=0.002 * expected.max())


@pytest.mark.parametrize("values", [[0, 0], [3, 3], [1e150, -1e150], [1, 1 + 1e-15], [0, 1e-200]])
def test_extreme_values_can_be_drawn(values):
    curve = charts.Curve(np.array([1, 2]), np.array(values, float), "red")
    svg = charts.trace_chart("", [curve]) + charts.density_chart("", [(curve.y, "red")])
    assert "<polyline" in svg
    assert not re.search("nan|inf", svg)


def test_the_page_replaces_only_an_earlier_page(tmp_path):
    path = tmp_path / "run.html"
    assert [watch(tmp_path, "--once", "--html", path).exit_code for _ in range(2)] == [0, 0]
    path.write_text("<p>My thesis</p>")
    assert "no earlier page" in watch(tmp_path, "--html", path).stderr
    assert path.read_text() == "<p>My thesis</p>"
    assert "ends in .html" in watch(tmp_path, "--html", tmp_path / "chain_1.csv").stderr
    assert "There is no folder" in watch(tmp_path, "--html", tmp_path / "no" / "a.html").stderr


def test_a_page_that_cannot_be_replaced_stays_whole_and_ends_nothing(tmp_path, monkeypatch):
    path, paths = tmp_path / "run.html", write_chains(tmp_path)

    def full(*_):
        raise OSError(28, os.strerror(28))

    def steps():
        before = path.read_bytes()
        with monkeypatch.context() as patched:
            patched.setattr(Path, "replace", full)
            yield append(paths[0], as_rows(simulated(8, 5, ORDERS[0])))
        assert (path.read_bytes(), len(list(tmp_path.iterdir()))) == (before, 5)

    result = watch(tmp_path, "--html", path, steps=steps())
    assert (result.exit_code, result.stderr.count("Cannot write")) == (130, 1)
    assert "125 draws" in Parsed(path).texts


def test_after_an_error_the_page_is_neither_live_nor_trusted(tmp_path):
    path, paths = tmp_path / "run.html", write_chains(tmp_path)
    result = watch(tmp_path, "--html", path, steps=(append(paths[0], "1,2\n") for _ in range(1)))
    page = Parsed(path)
    assert (result.exit_code, page.reloads, "Verdict" in page.source) == (1, False, False)
    assert "cut short" in page.source
