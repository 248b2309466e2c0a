"""The runs of ancestry programs on the command line, and inputs that must never be replaced."""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from online_relabel import InputError, align_fits, plot
from online_relabel.io import hidden_folder, scanning
from samplers.cli import main
from tests.aligning.simulated_fits import indivq_text, nested, q_text, structure_text
from tests.oracles import DATA

ORDERS = [0, 1, 2], [1, 2, 0], [2, 0, 1]
TABLES, CLUSTER = nested(np.random.default_rng(1), [2, 3, 4], n=60)
Q = TABLES[3]
FORMATS = {
    "a.3.Q": lambda q, _: q_text(q),
    "a.meanQ": lambda q, _: q_text(q, end=" \r\n").replace(" ", "  "),
    "rounded.Q": lambda q, _: q_text(q, digits=2),
    "short.Q": lambda q, _: "\ufeff" + "\n".join("\t".join(f"{x:.3g}" for x in row) for row in q),
    "a.indivq": lambda q, _: indivq_text(q, CLUSTER) + "\n",
    "run_f": lambda q, old: structure_text(q, CLUSTER, old),
    "intervals_f": lambda q, old: structure_text(q, CLUSTER, old, has_intervals=True),
    "K3.indfile": lambda q, _: indivq_text(q, CLUSTER),
    "own_r_f": lambda q, old: with_own_r(structure_text(q, CLUSTER, old, has_intervals=True)),
    "recessive_f": lambda q, old: structure_text(q, CLUSTER, old).replace(" 266 ", "Null "),
    "a.Q.gz": lambda q, _: q_text(q),
}


def with_own_r(text):
    text = text.replace("Inferred clusters", "Ind's r Inferred clusters")
    return re.sub(r"(bird.* :  )", r"\1 3.9741  ", text)


def with_population_given(q, old, own=0):
    """The first five individuals are of one given population. The sixth has intervals."""

    def migrant(found):
        others = (j for j in range(len(old)) if j != own)
        origins = "".join(f"Pop {j + 1}: 0.000 0.{old[j]}00  | " for j in others)
        return f"{found[1]}{1 - (sum(old) - old[own]) / 10:.3f} | {origins} *"

    text = structure_text(q, CLUSTER, old, has_intervals=True)
    text = text.replace("    Label", "Probability of being from assumed population\r\n    Label")
    return re.sub(r"(bird[0-4] .* :  )[^\r]*", migrant, text)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
    return path


def runs(name="a.3.Q"):
    return [written(f"in/{n}/{name}", FORMATS[name](Q[:, o], o)) for n, o in enumerate(ORDERS)]


def command(*arguments, fails=False):
    result = CliRunner().invoke(main, ["relabel", *map(str, arguments)], catch_exceptions=False)
    assert bool(result.exit_code) == fails, result.stderr
    return result


def refused(*arguments):
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    message = command(*arguments, fails=True).stderr
    assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    return message


@pytest.mark.parametrize("name", FORMATS)
def test_runs_of_one_name_come_back_as_the_first_byte_for_byte(name):
    result = command(*runs(name), "--out", "out")
    assert ("Verdict: trusted" in result.stdout, result.stderr) == (True, "")
    for nth in range(3):
        found = Path(f"out/{nth}/{name}").read_bytes()
        found = gzip.decompress(found) if name.endswith(".gz") else found
        assert found == FORMATS[name](Q, None).encode()
    np.testing.assert_allclose(np.loadtxt("out/modes/k3_mode1.Q"), Q, atol=0.005)
    assert Path("out/modes/runs.csv").read_text().splitlines()[2] == f"1/{name},3,1,3 1 2"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["short.Q", "intervals_f"])
def test_compiled_reading_gives_the_same(name, monkeypatch):
    monkeypatch.setattr(scanning, "is_small", lambda size: False)
    test_runs_of_one_name_come_back_as_the_first_byte_for_byte(name)


@pytest.mark.parametrize(
    ("kind", "order", "row"),
    [
        ("popinfo", "1 3 2", "ind15"),
        ("recessive", "3 2 1", "Null"),
        ("individual-r", "2 3 1", "ind6"),
    ],
)
def test_real_runs_of_structure_under_its_options(kind, order, row):
    with zipfile.ZipFile(DATA / "structure.zip") as archive:
        archive.extractall()
    result = command(f"{kind}/k3r1_f", f"{kind}/k3r2_f", "--out", "out")
    assert ("Verdict: trusted" in result.stdout, result.stderr) == (True, "")
    assert Path("out/modes/runs.csv").read_text().endswith(f"{order}\n")
    assert Path("out/k3r1_f").read_bytes() == Path(kind, "k3r1_f").read_bytes()
    old, new = (
        re.search(f"{row} .*", Path(x, "k3r2_f").read_text())[0].split() for x in (kind, "out")
    )
    assert new == [*old[:-3], *(old[int(j) - 4] for j in order.split())]


def test_free_clusters_move_around_a_given_population():
    orders = [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]
    texts = [with_population_given(TABLES[4][:, order], order) for order in orders]
    paths = [written(f"{nth}_f", text) for nth, text in enumerate(texts)]
    assert command(*paths, "--out", "out").stderr == ""
    assert [Path("out", path).read_bytes() for path in paths] == [texts[0].encode()] * 3
    # A parent from another cluster gives half of an individual's ancestry.
    np.testing.assert_allclose(np.loadtxt("out/modes/k4_mode1.Q")[0], [0.7, 0.05, 0.1, 0.15])
    free = written("free_f", structure_text(TABLES[4][:, ::-1], CLUSTER, [3, 2, 1, 0]))
    assert "Name this run first" in refused(free, paths[0], "--out", "more")
    command(paths[0], free, "--out", "more")
    for damage in "0.900 | Pop 2", "0.400 | Pop 3":
        written("0_f", texts[0].replace("0.400 | Pop 2", damage, 1))
        assert "no row of memberships" in refused(*paths)


def test_the_preamble_of_structure_holds_no_values():
    q, preamble = TABLES[2], "Version 2.3.2.1\r\nInput File:    run_of_7 individuals"
    texts = [structure_text(q[:, old], CLUSTER, old) for old in ([0, 1], [1, 0])]
    paths = [written(f"{n}_f", x.replace("Version 2.3.4", preamble)) for n, x in enumerate(texts)]
    assert command(*paths, "--out", "out").stderr == ""
    written("1_q", "")
    written("1_ss.gz", "")
    assert "1_q, 1_ss.gz were not copied" in command(*paths, "--out", "more").stderr


def test_memberships_under_another_extension_are_told_how_to_be_read():
    path = written("run.txt", q_text(Q))
    assert "end its name in .Q" in refused(path)
    assert "k = 3" in command(path.rename("run.Q")).stdout


def test_the_list_of_runs_holds_no_formula():
    command(*(written(name, q_text(Q)) for name in ("=1+1.3.Q", "@a.Q", "b.Q")), "--out", "out")
    names = [line.split(",")[0] for line in Path("out/modes/runs.csv").read_text().splitlines()[1:]]
    assert names == ["./=1+1.3.Q", "./@a.Q", "b.Q"]


def test_several_k_and_modes():
    other = TABLES[4] @ np.array([[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1]])
    tables = [np.ones((60, 1)), TABLES[2], other, Q[:, ::-1], Q, TABLES[4][:, [2, 3, 0, 1]]]
    paths = [written(f"{nth}.Q", q_text(table)) for nth, table in enumerate(tables)]
    result = command(*paths, "--out", "out", "--json")
    found = json.loads(result.stdout)
    assert (found["k"], found["modes"]) == ([1, 2, 3, 3, 3, 4], [0, 0, 1, 0, 0, 0])
    assert not found["trusted"]
    assert "Outside the largest: 2.Q" in result.stderr
    for k, table in TABLES.items():
        np.testing.assert_allclose(np.loadtxt(f"out/modes/k{k}_mode1.Q"), table, atol=1e-6)
    assert Path("out/modes/k3_mode2.Q").exists()
    assert "exists" in refused(*paths, "--out", "out")
    command(*paths, "--out", "out", "--overwrite", "--threshold", "2")
    assert not Path("out/modes/k3_mode2.Q").exists()


def test_later_runs_take_the_labels_of_earlier_ones():
    first, second, third = runs()
    command(second, third, "--out", "old")
    command(first, "--like", "old", "--out", "new")
    assert Path("new/a.3.Q").read_bytes() == second.read_bytes()


def test_what_cannot_move_is_named():
    paths = runs()
    written("in/1/a.3.P", "0.1 0.2 0.3\n")
    assert "a.3.P" in command(*paths, "--out", "out").stderr
    paths, extra = (
        runs("run_f"),
        b"Mean value of gamma for location 1 = 0.1 0.2 0.7\r\nEstimated Ln",
    )
    paths[1].write_bytes(paths[1].read_bytes().replace(b"Estimated Ln", extra))
    assert "'Mean value of gamma for location'" in command(*paths, "--out", "more").stderr


@pytest.mark.parametrize("name", ["a.3.Q", "a.indivq", "run_f", "a.Q.gz"])
def test_a_file_that_is_cut_short_anywhere_is_named(name):
    paths = runs(name)
    whole = paths[0].read_bytes()
    last = whole.find(b"Values of") if name == "run_f" else len(whole.rstrip()) - 1
    for size in [*range(0, last, last // 25), *range(last - 9, last + 1)]:
        paths[0].write_bytes(whole[:size])
        assert str(paths[0]) in refused(*paths, "--out", "out"), size


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.indivq", "id7 ", "id99 ", "Individual 7 is 'id99'"),
        ("run_f", "bird6 ", "hen6 ", "Individual 7 is 'hen6'"),
        ("a.3.Q", "0.0", "0.4", "line 1: the memberships sum to"),
        ("a.3.Q", "0.0", "x", "is no membership"),
        ("a.indivq", "\n31 ", "\n1 ", "several runs"),
    ],
)
def test_bad_runs_are_named(name, old, new, message):
    paths = runs(name)
    paths[0].write_bytes(paths[0].read_bytes().replace(old.encode(), new.encode(), 1))
    found = refused(*paths)
    assert message in found
    assert str(paths[0]) in found


def test_individuals_in_another_order_are_suspected_without_names():
    shuffled = written("odd.Q", q_text(np.random.default_rng(1).permutation(Q)))
    assert "odd.Q have nearly nothing in common" in command(*runs(), shuffled).stderr


def test_flags_that_would_do_nothing_are_refused():
    paths, table = runs(), DATA / "coda" / "CODAindex.txt"
    assert "--burn-in does not apply" in refused(*paths, "--burn-in", "3")
    assert "named twice" in refused(*paths, paths[0])
    assert "is not" in refused(*paths, table)
    assert "--plot applies only" in refused(table, "--plot", "x.png")
    assert "add --fits" in refused(table, "--threshold", "1")
    assert "not with --fits" in refused(table, "--fits", "--method", "ecr")


def test_the_plot_has_a_row_for_each_mode_and_one_colour_for_each_label():
    together = align_fits([TABLES[2], Q[:, ::-1], Q])
    figure = plot.memberships(together, np.array(["b", "a", "c", "d"])[CLUSTER])
    two, three = ([tuple(x.get_facecolor()[0]) for x in ax.collections[:-1]] for ax in figure.axes)
    assert (two, len(set(three))) == (three[:2], 3)
    assert [x.get_text() for x in figure.axes[1].get_xticklabels()] == ["b", "a", "c", "d"]
    heights = figure.axes[1].collections[0].get_paths()[0].vertices[:, 1]
    assert np.isclose(Q[:, :1], heights).any(axis=1).all()
    with pytest.raises(InputError, match="memberships"):
        plot.memberships(align_fits([{"mu": [1.5, 2]}]))


def test_the_plot_takes_populations_from_the_runs_or_from_a_file():
    command(*runs("a.indivq"), "--plot", "own.svg")
    groups = written("groups.txt", "".join(f"Isle $no {each}\n" for each in CLUSTER))
    command(*runs(), "--plot", "given.svg", "--groups", groups)
    assert "xtick_4" in Path("own.svg").read_text()
    assert "Isle $no 3" in Path("given.svg").read_text()
    assert "has 2 lines" in refused(*runs(), "--plot", "x.png", "--groups", written("g", "a\nb"))


def test_no_input_of_runs_is_replaced():
    paths, words = runs(), "is an input and will not be overwritten"
    command(*paths, "--out", "old")
    assert words in refused(*paths, "--out", "in", "--overwrite")
    assert words in refused(*paths, "--like", "old", "--out", "old", "--overwrite")
    assert words in refused(*paths, "--like", "old/modes/k3_mode1.Q", "--out", "old", "--overwrite")
    groups = written("groups.png", "a\n" * 60)
    assert words in refused(*paths, "--groups", groups, "--plot", groups)


@pytest.mark.parametrize("flags", [[], ["--fits"]])
@pytest.mark.parametrize("like", ["old", "old/boot.csv", "old/../old", "link.csv"])
def test_an_earlier_fit_is_never_replaced(cases, like, flags):
    path = cases / "replicate-number" / "boot.csv"
    os.link(written("old/boot.csv", path.read_text()), "link.csv")
    assert "is an input" in refused(path, *flags, "--like", like, "--out", "old", "--overwrite")


def test_nor_is_a_chain_that_only_an_earlier_index_names():
    shutil.copytree(DATA / "coda", "old")
    new = written("new/CODAchain1.txt", "mu[1],mu[2]\n" + "1.5,2.5\n" * 9)
    assert "is an input" in refused(
        new, "--like", "old/CODAindex.txt", "--out", "old", "--overwrite"
    )


def test_what_a_killed_run_left_is_ignored_and_cleared():
    paths = [written(f"{nth}.Q", q_text(Q[:, order])) for nth, order in enumerate(ORDERS[:2])]
    command(*paths, "--out", "out")
    code = (
        "import os, pathlib; from online_relabel.io import hidden_folder\n"
        "with hidden_folder(pathlib.Path('out')) as stage:\n"
        "    (stage / '0.Q').write_text('0.5 0.'); os._exit(0)"
    )
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": str(root)})
    (left,) = Path("out").glob(".unfinished-*")
    assert "Verdict: trusted" in command(*paths, "--like", "out").stdout
    with hidden_folder(Path("out"), inputs=[left / "0.Q"]) as live:
        assert left.exists()
        command(*paths, "--out", "out", "--overwrite")
        assert [*Path("out").glob(".unfinished-*")] == [Path("out", live.name)]
