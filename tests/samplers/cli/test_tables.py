"""The tables that people really have: what is fitted, what is told, and what comes out again."""

import csv
import datetime
import errno
import io
import re
import shlex
import unicodedata
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

from online_relabel import InputError
from online_relabel.io import Dialect, Hints
from samplers.cli import main
from samplers.cli.classes import ClassesFile
from samplers.cli.data import Data, data_file, open_table
from samplers.cli.models import build

QUICK = ["-k", 2, "--draws", 40, "--burn-in", 20, "--seed", 1]
N = 40
X = np.random.default_rng(0).normal(size=(N, 3)).round(3) + 9 * (np.arange(N) % 2)[:, None]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, **options):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False, **options)


def save(name="t.csv", **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


def save_workbook(rows, name="t.xlsx"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(name)


def opened(name="t.csv", exclude=(), encoding=None, drop_missing=False, **hints):
    table = open_table(data_file(name), Hints(**hints), None, encoding)
    return Data(table, drop_missing, hints.get("header"), exclude)


def built(name="t.csv", model=None, columns=(), options=None, **reading):
    """Return the model that fit would sample, and the warnings on the way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mixture, _ = build(model, opened(name, **reading), 2, [*columns], **(options or {}))
    return mixture, [str(each.message) for each in caught]


def advised_exclusion(message):
    return [shlex.split(message.partition("--exclude ")[2])[0].rstrip(".,")]


@pytest.mark.parametrize(
    ("columns", "exclude", "expected"),
    [
        ([], ["b"], ["a", "c-d", "e:f", "g"]),
        ([], ["2-4"], ["a", "g"]),
        (["B:G"], ["e:f"], ["b", "c-d", "g"]),
        (["g,1..2"], [], ["g", "a", "b"]),
        (["e:f", "c-d"], [], ["e:f", "c-d"]),
        (["a:c-d"], ["a", "3"], ["b"]),
    ],
)
def test_columns_are_chosen_and_excluded_by_name_number_and_range(columns, exclude, expected):
    frame = pd.DataFrame(np.c_[X, X[::-1, :2] ** 2], columns=["a", "b", "c-d", "e:f", "g"])
    frame.to_csv("t.csv", index=False)
    model, told = built(columns=columns, exclude=exclude)
    assert ([*model.columns], told) == (expected, [])
    np.testing.assert_allclose(model.x.reshape(N, -1), frame[expected])


def test_a_wrong_choice_of_columns_is_named():
    save(a=X[:, 0], b=X[:, 1], w=["x", "y"] * 20, one=1)
    for options, message in [
        (["--exclude", "z"], "no single column 'z'"),
        (["--column", "b:a"], "runs backwards"),
        (["--column", "a", "--exclude", "a"], "leaves none"),
        (["--exclude", "a,b"], "no column left to fit: 'w' (text); 'one' (constant)"),
        (["--column", "1-4"], "'w' (text); 'one' (constant). Say --exclude w,one."),
    ]:
        assert message in run("fit", "t.csv", *options).stderr


def test_a_nameless_column_is_not_taken_for_one_named_by_its_number():
    pd.DataFrame(X, columns=["x", "x", "1"]).to_csv("t.csv", index=False)
    np.testing.assert_array_equal(built()[0].x, X)


def test_words_and_constants_are_left_out_in_one_line():
    sex, part = ["male", "NA", "female", ""] * 10, ["12 pipe", "7", *["valve"] * 38]
    save(sex=sex, a=X[:, 0], part=part, p=1, q=[2.5, None] * 20, b=X[:, 1], r=0, day="2021-03-01")
    model, told = built()
    assert model.columns == ("a", "b")
    assert told == [
        "Columns of t.csv that are left out: 'sex', 'part', 'day' (text); 'p', 'q', 'r' (constant)."
    ]


def test_a_regression_keeps_its_own_column_of_ones_but_no_other_constant():
    save(y=X[:, 0], year=2007, one=1, dummy=[0, 0, 1, 1] * 10)
    options = {"intercept": False}
    model, told = built(model="regression", columns=["y"], options=options)
    assert (model.columns, len(told)) == (("y", "one", "dummy"), 1)


def test_few_values_are_warned_of_before_the_run_and_the_advice_works():
    save(**{"a": X[:, 0], "the year": [2007, 2008] * 20, "b": X[:, 1]})
    first, *_ = run("fit", "t.csv", *QUICK).stderr.splitlines()
    assert "'the year' has only 2 different values" in first
    model, told = built(exclude=advised_exclusion(first))
    assert (model.columns, told) == (("a", "b"), [])
    assert built(model="poisson", columns=["the year"])[1] == []


def test_a_table_of_words_is_pointed_to_latent_classes():
    save(a=["yes", "no"] * 20, b=["x", "x", "y", "z"] * 10)
    assert "say --model latent-classes" in run("fit", "t.csv").stderr
    assert built(model="latent-classes")[0].levels == [["no", "yes"], ["x", "y", "z"]]


@pytest.mark.parametrize("decimal", [None, ",", "."])
def test_a_workbooks_numbers_owe_nothing_to_the_decimal_mark(decimal):
    values = [2.524, 250, 1.48, 3.101, 0.1 + 0.25]
    save_workbook([["x"], *([x] for x in values)])
    assert built("t.xlsx", decimal=decimal)[0].x.tolist() == values


def test_text_in_a_workbook_follows_the_decimal_mark():
    save_workbook([["x"], [2.524], ["3,5"], ["1.250,5"], [7]])
    assert built("t.xlsx", decimal=",")[0].x.tolist() == [2.524, 3.5, 1250.5, 7]


def classes_of(source, target, **reading):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = opened(source, **reading)
        count = len(data.values(["x"]))
        ClassesFile(Path(target), data).write(np.ones((count, 1)), lambda: None)
    if target.endswith(".xlsx"):
        return [row[0] for row in openpyxl.load_workbook(target).active.values][1:]
    with open(target, encoding="utf-8-sig", newline="") as file:
        return [row[0] for row in csv.reader(file)][1:]


PIECES = ['5" nail', "'t Zand'", "  ", '"', ",", ";", "\n", "\r", "\t", "\x1b[31m", "\uffff", "é"]
PIECES += ["_x0041_", "007", "1.50", "NA", "\u2028", "'"]


@settings(max_examples=40, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=3), min_size=6, max_size=6))
def test_any_text_comes_out_as_it_went_in(pieces):
    texts = [
        "".join(["a", *some]) if nth % 2 else "".join([" ", *some])
        for nth, some in enumerate(pieces)
    ]
    with open("t.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["x", "note"], *zip(X[:6, 0], texts, strict=True)])
    assert classes_of("t.csv", "out.csv", separator=",") == texts
    assert [*map(unescape, classes_of("t.csv", "out.xlsx", separator=","))] == texts


def test_bare_quotes_and_a_workbooks_dates_are_kept():
    texts = ['5" nail', "'t Zand'", "two  spaces", '6" by 7"', "-"]
    Path("t.csv").write_text("note,x\n" + "".join(f"{x},{len(x)}.5\n" for x in texts))
    assert classes_of("t.csv", "out.csv") == texts
    save_workbook([["note", "x"], *([x, 1.5] for x in texts)])
    assert classes_of("t.xlsx", "out.xlsx") == texts
    days = [datetime.datetime(2021, 3, day) for day in (1, 2, 3)]
    save_workbook([["day", "x"], *([day, 1.5] for day in days)])
    assert classes_of("t.xlsx", "out.xlsx") == days
    assert classes_of("t.xlsx", "out.csv") == ["2021-03-01", "2021-03-02", "2021-03-03"]


def test_an_accent_after_a_megabyte_is_read():
    names = ["a" * 2000] * 600 + ["Müller", "Möller"]
    Path("t.csv").write_bytes("".join(["who,x\n", *(f"{x},1.5\n" for x in names)]).encode("cp1252"))
    assert classes_of("t.csv", "out.csv") == names


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["Иванов", "Петров"]), ("cp932", ["山田", "鈴木"]), ("gbk", ["北京", "上海"])],
)
def test_another_code_page_is_refused_before_the_run_until_it_is_named(encoding, names):
    pd.DataFrame({"who": names * 20, "x": X[:, 0]}).to_csv("t.csv", index=False, encoding=encoding)
    refused = run("fit", "t.csv", *QUICK, "--classes", "out.csv")
    assert (refused.exit_code, refused.stdout, "--encoding" in refused.stderr) == (1, "", True)
    run("fit", "t.csv", *QUICK, "--classes", "out.csv", "--encoding", encoding)
    assert pd.read_csv("out.csv")["who"].tolist() == names * 20


def test_a_total_is_no_respondent_and_unicode_forms_are_one_level():
    cafe = [unicodedata.normalize(form, "café") for form in ("NFC", "NFD")]
    rows = [f"{cafe[0]},yes,100", f"{cafe[1]},no,60", "tea,no,30", "tea,yes,20", "Total,,210"]
    Path("t.csv").write_text("\n".join(["drink,milk,n", *rows]), "utf-8")
    model, told = built(model="latent-classes", options={"counts": "n"})
    assert model.levels == [["café", "tea"], ["no", "yes"]]
    assert "210 respondents" in repr(model)
    assert "line 6 looks like a total, and is left out" in told[0]


def test_sequences_that_are_nearly_named_alike_get_a_warning():
    save(site=["North"] * 19 + ["north"] + ["South"] * 20, x=X[:, 0])
    _, (alike, lone) = built(model="hidden-markov", options={"sequence": "site"})
    assert "nearly the same: 'North', 'north'" in alike
    assert "only one row belongs to the sequence 'north'" in lone


def test_a_first_row_with_a_damaged_number_is_not_taken_for_units():
    save(
        a=["good", "bad"] * 20, b=["good", "good", "bad", "bad"] * 10, n=["#REF!", 1, *[0, 1] * 19]
    )
    assert "line 2: '#REF!' is no answer" in run("fit", "t.csv", "--model", "latent-classes").stderr


def test_a_stray_word_among_numbered_answers_is_told():
    save(a=["good", "bad"] * 20, n=["about 1", 1, *[0, 1] * 19])
    model, (told,) = built(model="latent-classes")
    assert "40 respondents" in repr(model)
    assert "words among its numbers: 'about 1'" in told


def test_a_row_that_starts_like_a_comment_is_not_lost_in_silence():
    save(lot=["# 7", *"ab" * 19, "# 8"], x=X[:, 0])
    assert "were taken for comments" in built()[1][0]
    Path("t.csv").write_text(re.sub(r"# \d", r'"\g<0>"', Path("t.csv").read_text()))
    np.testing.assert_array_equal(built()[0].x, X[:, 0])


def test_no_input_is_replaced_through_a_link(symlink):
    save(x=X[:, 0])
    link = symlink(Path("link.csv"), Path("t.csv"))
    assert "holds the data" in run("fit", link, *QUICK, "--classes", "t.csv", "--overwrite").stderr


def test_no_input_is_replaced():
    save(x=X[:, 0])
    content = Path("t.csv").read_bytes()
    Path("t.svg").write_bytes(content)
    for piped in content, content[:99], content.upper():
        assert run("fit", "-", *QUICK, "--classes", "t.csv", "--overwrite", input=piped).exit_code
    assert run("fit", "t.svg", *QUICK, "--plot", "t.svg").exit_code
    assert Path("t.csv").read_bytes() == Path("t.svg").read_bytes() == content
    for name in ["out.csv", "out.xlsx"] * 2:
        assert not run(
            "fit", "-", *QUICK, "--classes", name, "--overwrite", input=content
        ).exit_code
    run("fit", "t.csv", *QUICK, "--out", "run.zarr")
    inside = run("predict", "run.zarr", "t.csv", "--classes", "run.zarr/zarr.json", "--overwrite")
    assert "would lie in the store" in inside.stderr


@pytest.mark.parametrize("blank", ["", "NA"])
def test_a_first_row_without_its_only_number_is_a_row(blank):
    Path("t.csv").write_text(f"name,x\nann,{blank}\nbo,1.5\ncy,2.5\ndi,7\n")
    assert classes_of("t.csv", "out.csv", drop_missing=True) == ["ann", "bo", "cy", "di"]


def test_escapes_never_reach_the_terminal():
    escape = "\x1b]0;title\x07\x9b"
    save(**{f"a{escape}": [f"yes{escape}", "no"] * 20, "b": ["x", "y"] * 20, f"c{escape}": X[:, 0]})
    shown = run("fit", "t.csv", *QUICK, color=True).output
    model, _ = built(model="latent-classes", exclude=["3"])
    assert "mean of c\\x1b]0;title" in shown
    assert not {*escape} & {*shown, *model.columns[0], *model.levels[0][1]} & {*"\x1b\x07\x9b"}


def test_a_line_of_millions_of_columns_is_refused_unsplit(monkeypatch):
    Path("t.csv").write_text("1," * 3_000_000)
    monkeypatch.delattr(Dialect, "split")
    with pytest.raises(InputError, match="3,000,001 columns"):
        opened()


def test_a_file_named_like_bundled_data_is_read_and_that_is_told():
    save("galaxy", x=X[:, 0])
    model, (told,) = built("galaxy")
    assert (model.n, "not the bundled data" in told) == (N, True)
    assert built("./galaxy")[1] == []


@pytest.fixture
def gaps():
    x = X.copy()
    x[3, 0] = x[8, 1:] = x[5] = np.nan
    save(who=[f"p{at}" for at in range(N)], a=x[:, 0], b=x[:, 1], c=x[:, 2])
    return x


@pytest.mark.slow
def test_partly_missing_rows_are_kept_and_empty_ones_only_in_the_classes(gaps):
    result = run("fit", "t.csv", *QUICK, "--classes", "out.csv", "--out", "run.zarr")
    assert "dropped 1 of 40 rows that have no value" in result.stderr
    assert "missing in 2 of 40 rows, first at line 5" in result.stderr
    predicted = io.StringIO(run("predict", "run.zarr", "t.csv").stdout)
    for found in map(pd.read_csv, ["out.csv", predicted]):
        expected = np.where(np.arange(N) == 5, np.nan, np.arange(N) % 2)
        np.testing.assert_array_equal(found["component"], expected)
    np.testing.assert_array_equal(built()[0].x, np.delete(gaps, 5, axis=0))
    np.testing.assert_array_equal(built(drop_missing=True)[0].x, np.delete(gaps, [3, 5, 8], axis=0))


def test_a_series_keeps_every_row(gaps):
    model, told = built(model="hidden-markov")
    np.testing.assert_array_equal(model.x, gaps)
    assert "missing in 3 of 40 rows" in told[-1]


@pytest.mark.parametrize("code", [-999, 9999999])
@pytest.mark.slow
def test_a_code_for_missing_is_warned_of_and_na_mends_it(code):
    save(a=X[:, 0], b=np.where(np.isin(np.arange(N), [3, 8]), code, X[:, 1]))
    told = " ".join(run("fit", "t.csv", *QUICK).stderr.split())
    assert (
        f"'b' has the value {code}, far from all others, in 2 of its rows, first at line 5" in told
    )
    Path("t.csv").write_text(Path("t.csv").read_text().replace(f"{code}.0", "NA"))
    mended = run("fit", "t.csv", *QUICK)
    assert "far from all" not in mended.stderr
    assert mended.stdout.count(": 20 observations") == 2


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("count", {"model": "poisson", "columns": ["count"]}),
        (
            "count",
            {"model": "hidden-markov", "columns": ["count"], "options": {"emission": "poisson"}},
        ),
        ("count", {"model": "regression", "columns": ["a"]}),
        ("item", {"model": "latent-classes", "columns": ["item"]}),
    ],
)
def test_several_codes_are_named_once_under_any_model(column, options):
    plain = {"count": np.arange(N) * 7 % 11, "item": np.arange(N) % 3}[column]
    coded = np.r_[plain[:4], 99, 98, 99, plain[7:]]
    save(**{"a": X[:, 0], column: coded})
    (told,) = [each for each in built(**options)[1] if "far from all" in each]
    assert f"{column!r} has the values 98 and 99, far from all others, in 3 of its rows" in told
    assert "first at line 6" in told
    save(**{"a": X[:, 0], column: np.where(coded > 90, np.nan, coded)})
    assert not [x for x in built(drop_missing=True, **options)[1] if "far from all" in x]


@pytest.mark.parametrize("option", ["--classes", "--plot"])
def test_a_full_disk_names_the_file(option, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("samplers.cli.classes._write_text", fail)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    save(a=X[:, 0])
    name = "out.csv" if option == "--classes" else "out.png"
    assert f"Cannot write to {name}: No space" in run("fit", "t.csv", *QUICK, option, name).stderr


def test_too_many_chains_are_not_blamed_on_an_option_that_the_command_lacks(monkeypatch):
    monkeypatch.setattr("samplers.chains.budget.memory_limit", lambda: 1e10)
    save(a=X[:, 0])
    told = run("fit", "t.csv", "-k", 6, "--chains", 1_000_000).stderr
    assert ("Use fewer chains" in told, "keep" in told) == (True, False)
