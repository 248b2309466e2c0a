"""The compiled readers against Python's own, and on damaged and hostile files."""

import io
import math
import random
import struct

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from online_relabel import InputError
from online_relabel.io import Cells, Dialect, lines, scanning
from online_relabel.io.dialect import is_no_row
from samplers.cli import main, waiting
from tests.oracles import DATA

DAMAGES = 40


@pytest.fixture(params=[False, True], ids=["interpreted", "compiled"])
def any_size(request, monkeypatch):
    monkeypatch.setattr(scanning, "_SMALL", 0 if request.param else 10**9)


def compiled_values(texts, decimal="."):
    values, is_text = Cells.of([texts], "utf-8", False).values(Dialect(";", decimal))
    return values[:, 0], is_text[:, 0]


def test_numbers_are_rounded_as_python_rounds_them():
    rng = random.Random(0)
    anywhere = [struct.unpack("d", rng.randbytes(8))[0] for _ in range(20_000)]
    numbers = (
        anywhere + [rng.gauss(0, 10 ** rng.randint(-8, 8)) for _ in range(20_000)] + [0.0, -0.0]
    )
    for form in "{!r}", "{:.6g}", "{:.18e}", "{:.25f}", "{:+.15E}":
        texts = [form.format(x) for x in numbers]
        expected = np.array([*map(float, texts)])
        for found in (
            compiled_values(texts),
            compiled_values([x.replace(".", ",") for x in texts], ","),
        ):
            np.testing.assert_array_equal(found[0], expected)
            np.testing.assert_array_equal(np.signbit(found[0]), np.signbit(expected))


@given(st.lists(st.text('0123456789.,eE+- "_n', max_size=7), min_size=1), st.sampled_from(".,"))
@settings(max_examples=500)
def test_whatever_a_cell_holds_it_means_what_the_dialect_says(texts, decimal):
    expected = [Dialect(";", decimal).number(text) for text in texts]
    values, is_text = compiled_values(texts, decimal)
    assert is_text.tolist() == [x is None for x in expected]
    np.testing.assert_array_equal(values, [math.nan if x is None else x for x in expected])


@given(
    st.text('1aµ,; \t"#\r\n', max_size=40),
    st.sampled_from(",; \t"),
    st.integers(1, 4),
    st.booleans(),
)
@settings(max_examples=1000)
def test_lines_and_cells_are_cut_as_python_cuts_them(text, separator, count, is_small):
    class Dribble(io.BytesIO):
        def read(self, size):
            return super().read(size if size > 10**5 else 3)

    dialect, found = Dialect(separator), []
    for batch in lines.batches_in(Dribble(text.encode()), "file", count, is_small):
        own = [batch.line(nth) for nth in range(len(batch.is_doubtful))]
        found += own
        rows = batch.rows(0, is_no_row)
        assert rows.tolist() == [nth for nth, line in enumerate(own) if not is_no_row(line)]
        for row in rows:
            cells = dialect.split(own[row].rstrip("\r\n"))
            cut = batch.cells(np.array([row]), dialect, len(cells), "file")
            assert [cut.at(0, column) for column in range(len(cells))] == cells
            with pytest.raises(InputError, match=f"line {batch.first + row}: "):
                batch.cells(np.array([row]), dialect, len(cells) + 1, "file")
    assert found == [*io.StringIO(text, newline="")]


def run(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.slow
def test_a_long_file_keeps_every_digit_and_errors_name_their_line(tmp_path, encoding, monkeypatch):
    rng, path = np.random.default_rng(0), tmp_path / "chain.csv"
    ordered = np.array(
        [
            [f"{x:.{rng.integers(3, 20)}f}" for x in row]
            for row in rng.normal([0, 9, 20], 1, (30_000, 3)).tolist()
        ]
    )
    ordered = ordered.astype("U40")
    ordered[:, 0], order = np.char.add(ordered[:, 0], "e0"), np.tile([0, 1, 2], (30_000, 1))
    order[15_000:] = 2, 0, 1

    def text(table):
        rows = [f'"é{at}",{",".join(row)},inf\r\n' for at, row in enumerate(table.tolist())]
        return "".join(["# a remark\r\n,mu[1],mu[2],mu[3],other\r\n", *rows[:9], "\r\n", *rows[9:]])

    path.write_bytes(text(np.take_along_axis(ordered, order, 1)).encode(encoding))
    monkeypatch.setattr(waiting, "_PATIENCE", 0)
    result = run("relabel", path, "--out", tmp_path / "out", "--order", "location")
    assert (tmp_path / "out" / path.name).read_bytes() == text(ordered).encode(encoding)
    assert "30.0k" in result.stderr
    assert "encountered" not in result.stderr  # NumPy's word on the infinite column
    ordered[29_990, 1] = "1.2.3"
    path.write_bytes(text(ordered).encode(encoding))
    assert "line 29994: mu[2] = '1.2.3'" in run("relabel", path).stderr


@pytest.mark.parametrize("shape", [(3, 20_000), (1, 200_000)])
def test_too_many_columns_are_refused_before_any_is_read(tmp_path, shape, monkeypatch):
    np.savetxt(tmp_path / "wide.csv", np.random.default_rng(0).random(shape), "%.3f", ",")
    monkeypatch.delattr(Cells, "values")
    assert (
        f"{shape[1]:,} columns, which is over" in run("fit", tmp_path / "wide.csv", "-k", 2).stderr
    )


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(content), rng.choice([60, 10**9])) + 1)
        piece = rng.choice(
            [b"", b'"', b"\n", b"\r", b",", b"#", b"\xff", b"\0", b"[", b"9" * 30, b"e999", b"-"]
        )
        piece = rng.choice(
            [piece, piece, piece, b" " * 50_000, piece * 5000, b"[1," * 5000, b"a." * 9000]
        )
        content = content[:at] + piece + content[at + rng.choice([0, 1, 7, 10**9]) :]
    return content


@pytest.mark.parametrize("kind", ["data", "draws", "coda"])
def test_damaged_files_give_a_result_or_a_message(tmp_path, kind, any_size):
    rng = random.Random(0)
    table = "mu[1],mu[2]\n" + "".join(
        f"{rng.random():.3f},{9 + rng.random():.3f}\n" for _ in range(30)
    )
    files = {"a.csv": table.encode()}
    if kind == "coda":
        files = {path.name: path.read_bytes() for path in sorted((DATA / "coda").iterdir())}
    first = tmp_path / next((name for name in files if "index" in name), "a.csv")
    fit = [
        "fit",
        first,
        "--column",
        1,
        "-k",
        2,
        "--draws",
        2,
        "--burn-in",
        0,
        "--chains",
        1,
        "--seed",
        0,
    ]
    relabel = ["relabel", first, "--out", tmp_path / "out", "--overwrite"]

    def outcome(victim):
        for name, content in files.items():
            (tmp_path / name).write_bytes(damaged(content, rng) if name == victim else content)
        return run(*fit if kind == "data" else relabel)

    whole = outcome(victim=None)
    assert whole.exit_code == 0, whole.stderr
    results = [outcome(rng.choice([*files])) for _ in range(DAMAGES)]
    refusals = [result.stderr for result in results if result.exit_code != 0]
    assert refusals
    assert all("Error: " in message for message in refusals)
