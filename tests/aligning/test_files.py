"""The relabel command."""

import gzip
import json
import shutil
import tracemalloc

import arviz
import numpy as np
import pytest
import xarray
from click.testing import CliRunner

from online_relabel import RelabelWarning
from online_relabel.io import open_chains
from samplers.cli import main
from tests.oracles import DATA

ORDERS = [np.array(order) for order in ([1, 2, 0], [0, 1, 2], [2, 0, 1])]
DRAWS = 20
CMDSTAN_HEAD = """\
# stan_version_major = 2
# stan_version_minor = 35
# stan_version_patch = 0
# model = toy_model
# method = sample (Default)
#   sample
#     num_samples = 20
#     num_warmup = 4
#     save_warmup = true
#     thin = 1 (Default)
#     adapt
#       engaged = true (Default)
#     algorithm = hmc (Default)
#       hmc
#         engine = nuts (Default)
#           nuts
#             max_depth = 10 (Default)
#         metric = diag_e (Default)
# id = 1
# random
#   seed = 1
"""
ADAPTED = """\
# Adaptation terminated
# Step size = 0.5
# Diagonal elements of inverse mass matrix:
# 1, 1, 1
"""
ELAPSED = """\
#
#  Elapsed Time: 0.1 seconds (Warm-up)
#                0.1 seconds (Sampling)
#                0.2 seconds (Total)
#
"""
SAMPLER = ["lp", "accept_stat", "stepsize", "treedepth", "n_leapfrog", "divergent", "energy"]


@pytest.fixture(params=[100_000, 400], ids=["one chunk", "many chunks"], autouse=True)
def _chunks(request, monkeypatch):
    monkeypatch.setattr("online_relabel.io.files._CHUNK_CELLS", request.param)


def command(*arguments, status=0):
    result = CliRunner().invoke(main, ["relabel", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def report(*arguments):
    return json.loads(command(*arguments, "--json").stdout)


def refused(*arguments, status=1):
    result = command(*arguments, status=status)
    assert not result.stdout
    return result.stderr


def write_chains(folder, head="", name=lambda v, i: ".".join([v, *map(str, i)]), orders=ORDERS):
    """Write one hidden Markov chain for each order, and return the paths and the true values."""
    rng, paths, shape = np.random.default_rng(0), [], (len(orders), DRAWS)
    truth = {
        "mu": rng.normal([0, 5, 10], 0.1, (*shape, 3)),
        "A": rng.random((*shape, 3, 3)),
        "coef": rng.random((*shape, 2, 3)),
        "z": rng.permuted(np.broadcast_to([1, 1, 2, 2, 3], (*shape, 5)), axis=0),
        "p": np.broadcast_to(0.7 * np.eye(3)[[0, 0, 1, 1, 2]] + 0.1, (*shape, 5, 3)),
    }
    folder.mkdir(exist_ok=True)
    for chain, order in enumerate(orders):
        raw = {
            variable: values[chain][..., order]
            for variable, values in truth.items()
            if variable != "z"
        }
        raw |= {"A": raw["A"][:, order], "z": order.argsort()[truth["z"][chain] - 1] + 1}
        columns = {f"{each}__": np.full(DRAWS, chain) for each in SAMPLER}
        for variable, values in raw.items():
            for index in np.ndindex(
                values.shape[:0:-1]
            ):  # the first index runs fastest, as in Stan
                columns[name(variable, [i + 1 for i in index[::-1]])] = values[(..., *index[::-1])]
        rows = "".join(
            ",".join(map(str, row)) + "\n" for row in zip(*columns.values(), strict=True)
        )
        warm_up = 4 * (",".join(["99"] * len(columns)) + "\n") + ADAPTED if head else ""
        paths.append(folder / f"chain_{chain}.csv")
        paths[-1].write_text(
            head + ",".join(columns) + "\n" + warm_up + rows + ELAPSED * bool(head)
        )
    return paths, truth


def edit(path, line, change):
    lines = path.read_text().splitlines(keepends=True)
    lines[line - 1] = change(lines[line - 1])
    path.write_text("".join(lines))


def set_cell(path, line, name, text):
    column = path.read_text().splitlines()[0].split(",").index(name)
    edit(
        path,
        line,
        lambda old: ",".join([*old.split(",")[:column], text, *old.split(",")[column + 1 :]]),
    )


@pytest.mark.parametrize(
    ("folder", "params", "draws", "raw_rhat", "mu"),
    [
        ("stan_mixture", "mu,sigma,theta", 200, 44.5, [2.0222, 4.2761]),
        ("stan_hmm", "A,mu,sigma", 200, 56.2, [-3.9766, 0.0340, 5.0486]),
        ("coda", "mu,tau,w", 500, None, [4.3284, 6.2450]),
    ],
)
def test_real_output(tmp_path, folder, params, draws, raw_rhat, mu):
    paths = (
        [DATA / folder / "CODAindex.txt"] if folder == "coda" else sorted((DATA / folder).iterdir())
    )
    found = report(*paths, "--params", params, "--out", tmp_path)
    assert found["draws"] == draws
    assert found["max_rhat"] == pytest.approx(1, abs=0.005)
    assert raw_rhat is None or found["raw_max_rhat"] == pytest.approx(raw_rhat, abs=0.05)
    np.testing.assert_allclose(found["parameters"]["mu"]["mean"], mu, atol=5e-5)
    if folder == "stan_hmm":
        first_row = found["parameters"]["A"]["mean"][0]
        np.testing.assert_allclose(first_row, [0.8460, 0.1188, 0.0352], atol=5e-5)
    again = report(*sorted(tmp_path.iterdir()), "--params", params, "--method", "identity")
    for name, estimates in found["parameters"].items():
        assert again["parameters"][name]["mean"] == estimates["mean"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif(not arviz.__version__.startswith("0."), reason="1.x reads no Stan CSV")
def test_arviz_reads_the_output(tmp_path):
    paths, truth = write_chains(tmp_path, CMDSTAN_HEAD)
    command(*paths, "--params", "mu,A", "--out", tmp_path / "out")
    posterior = arviz.from_cmdstan([str(tmp_path / "out" / path.name) for path in paths]).posterior
    np.testing.assert_allclose(posterior["A"], truth["A"])


FORMS = {
    "stan": {"head": CMDSTAN_HEAD},
    "dots": {},
    "brackets": {"name": lambda v, i: f"{v}[{','.join(map(str, i))}]"},
    "quoted, from 0": {"name": lambda v, i: f'"{v}[{", ".join(str(j - 1) for j in i)}]"'},
    "r's make.names": {"name": lambda v, i: ".".join([v, *map(str, i), ""])},
}
SAVED = {
    "as is": lambda text: text,
    "windows": lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
    "gzip": gzip.compress,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("saved", SAVED)
def test_output_is_the_file_that_would_have_been_written_without_switching(tmp_path, form, saved):
    paths, _ = write_chains(tmp_path / "in", **FORMS[form])
    expected, _ = write_chains(tmp_path / "true", **FORMS[form], orders=[np.arange(3)] * 3)
    for path in paths + expected:
        path.write_bytes(SAVED[saved](path.read_bytes()))
    options = ["--params", "mu,A,coef", "--z", "z", "--probs", "p", "--axes", "A=0,1"]
    warnings = command(*paths, *options, "--out", tmp_path / "out").stderr
    assert "looks" not in warnings
    assert "--axes" not in warnings
    unpack = gzip.decompress if saved == "gzip" else bytes
    for path in expected:
        assert unpack((tmp_path / "out" / path.name).read_bytes()) == unpack(path.read_bytes())
    assert len(list((tmp_path / "out").iterdir())) == 3


@pytest.mark.parametrize(
    "options",
    [
        ["celeux"],
        ["pivotal"],
        ["normal-likelihood"],
        ["order-constraint"],
        ["minimum-variance", "--unscaled"],
        ["ecr", "--z", "z"],
        ["yao-li", "--probs", "p"],
        ["cron-west", "--probs", "p"],
        ["stephens", "--log-probs", "p"],
    ],
    ids=" ".join,
)
def test_every_method(tmp_path, options):
    paths, truth = write_chains(tmp_path)
    found = report(*paths, "--params", "coef,mu", "--method", *options)
    np.testing.assert_allclose(found["parameters"]["coef"]["mean"], truth["coef"].mean((0, 1)))


def test_the_table_shows_rhat_before_and_after_with_the_files_indices(tmp_path):
    lines = command(*write_chains(tmp_path)[0], "--params", "mu").stdout.splitlines()
    assert lines[0].startswith("3 chains of 20 draws")
    name, *_, before, after, _ = lines[3].split()
    assert name == "mu[1]"
    assert float(after) < 1.1 < 10 < float(before)


@pytest.mark.parametrize(
    ("change", "draws"),
    [
        (lambda text: text, 20),
        (lambda text: text.replace(ADAPTED, ""), 20),
        (lambda text: text.replace(ADAPTED, "").replace("thin = 1", "thin = 3"), 22),
        (lambda text: text.replace("save_warmup = true", "save_warmup = false (Default)"), 24),
        (lambda text: text.replace("algorithm = hmc", "algorithm = fixed_param"), 24),
    ],
)
def test_saved_warm_up_is_counted(tmp_path, change, draws):
    path = write_chains(tmp_path, CMDSTAN_HEAD)[0][0]
    path.write_text(change(path.read_text()))
    assert report(path, "--params", "mu")["draws"] == draws
    assert report(path, "--params", "mu", "--burn-in", 5)["draws"] == draws - 5


def test_warm_up_is_relabelled_too_unless_it_cannot_be(tmp_path):
    paths, _ = write_chains(tmp_path / "in")
    expected, _ = write_chains(tmp_path / "true", orders=[np.arange(3)] * 3)
    set_cell(paths[0], 3, "mu.1", "nan")
    edit(expected[0], 3, lambda _: paths[0].read_text().splitlines(keepends=True)[2])
    options = ["--params", "mu,A,coef", "--z", "z", "--probs", "p", "--burn-in", 9]
    command(*paths, *options, "--out", tmp_path / "out")
    for path in expected:
        assert (tmp_path / "out" / path.name).read_text() == path.read_text()


def test_chains_may_differ_in_length(tmp_path):
    paths, truth = write_chains(tmp_path)
    paths[1].write_text("".join(paths[1].read_text().splitlines(keepends=True)[:8]).rstrip())
    kept = np.concatenate([truth["mu"][0], truth["mu"][1, :7], truth["mu"][2]])
    np.testing.assert_allclose(
        report(*paths, "--params", "mu")["parameters"]["mu"]["mean"], kept.mean(0)
    )


def test_forgotten_variables_and_guessed_axes_get_warnings(tmp_path):
    warnings = command(*write_chains(tmp_path)[0], "--params", "mu,A").stderr
    assert "'coef' looks component-wise" in warnings
    assert "'z' looks like allocations" in warnings
    assert "--axes A=0;" in warnings
    assert "'mu'" not in warnings


def test_axes_can_be_narrowed(tmp_path):
    paths, truth = write_chains(tmp_path, orders=ORDERS[:1])
    found = report(*paths, "--params", "mu,A", "--axes", "A=0")["parameters"]["A"]["mean"]
    np.testing.assert_allclose(found, truth["A"][0].mean(0)[:, ORDERS[0]])


def test_nan_passes_through_columns_that_do_not_decide(tmp_path):
    paths, _ = write_chains(tmp_path)
    set_cell(paths[0], 5, "coef.1.1", "NA")
    set_cell(paths[0], 6, "lp__", "nan")
    found = report(*paths, "--params", "mu,coef", "--on", "mu", "--out", tmp_path / "out")
    assert [mean is None for mean in found["parameters"]["coef"]["mean"][0]] == [False, True, False]
    header, *rows = (
        line.split(",") for line in (tmp_path / "out" / paths[0].name).read_text().split()
    )
    assert (rows[3][header.index("coef.1.2")], rows[4][0]) == ("NA", "nan")


@pytest.mark.parametrize(
    ("column", "text", "message"),
    [
        ("mu.2", "NaN", "line 15: mu.2 = 'NaN' cannot decide labels"),
        ("mu.2", "-inf", "line 15: mu.2 = '-inf' cannot decide labels"),
        ("mu.3", "oops", "line 15: mu.3 = 'oops' is not a number"),
        ("z.2", "0", "line 15: z.2 = '0' is no label from 1 to 3"),
        ("p.1.1", "5", "line 15: Row 0 of 'probs' sums to"),
        ("A.1.1", "1,2", "line 15: 46 fields, but 45 columns"),
    ],
)
def test_a_bad_cell_is_located_and_nothing_is_written(tmp_path, column, text, message):
    paths, _ = write_chains(tmp_path)
    set_cell(paths[1], 15, column, text)
    error = refused(*paths, "--params", "mu", "--z", "z", "--probs", "p", "--out", tmp_path / "out")
    assert f"{paths[1]}, {message}" in error
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("lost", [1, 30])
def test_a_cut_last_line_of_stans_is_left_out(tmp_path, lost):
    path = write_chains(tmp_path, CMDSTAN_HEAD)[0][0]
    path.write_text(path.read_text().removesuffix(ELAPSED)[:-lost])
    words = "relabel", str(path), "--params", "mu", "--json", "--out", str(tmp_path / "out")
    result = CliRunner().invoke(main, words)
    assert json.loads(result.stdout)["draws"] == 19
    assert f"The run is unfinished: {path} has 19 of 20 draws, and a cut last" in result.stderr
    written = (tmp_path / "out" / path.name).read_text()
    assert written.endswith("\n")
    assert written.count("\n") == path.read_text().count("\n")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("killed", "has 229 of 5,000 draws. To follow a run that is still going, use"),
        ("comments_only", "has no draws yet. To follow"),
        ("header_only_2_36", "has no draws yet."),
        ("in_saved_warmup", "has no draws yet."),
    ],
)
def test_an_unfinished_run_of_stans_is_called_so(name, words):
    path = DATA / "cmdstan_live" / f"{name}.csv"
    stderr = CliRunner().invoke(main, ["relabel", str(path)]).stderr
    assert f"The run is unfinished: {path} {words}" in stderr


def test_rows_that_stan_adds_between_two_passes_are_not_read(tmp_path):
    path, whole = tmp_path / "live.csv", (DATA / "cmdstan_live" / "killed.csv").read_bytes()
    path.write_bytes(whole[:8192])
    with pytest.warns(RelabelWarning, match="unfinished"):
        files = open_chains([path])
    path.write_bytes(whole)
    rows = path.read_bytes()[:8192].count(b"\n-7")  # the last of them is cut
    assert sum(len(stretch.draw) for stretch in files.read([0])) == files.lengths[0] == rows - 1


def test_files_that_cannot_be_used(tmp_path):
    first, second, third = write_chains(tmp_path)[0]
    edit(second, 1, lambda line: line.replace("mu.2", "nu.2"))
    assert f"{second}, line 1: column 9 is nu.2, but in {first} it is mu.2" in refused(
        first, second, "--params", "mu"
    )
    assert "do not fill an array" in refused(second, "--params", "mu")
    assert "named twice" in refused(first, first, "--params", "mu")
    assert "no draws" in refused(first, "--params", "mu", "--burn-in", 20)
    assert "cannot be read" in refused(tmp_path / "none.csv", "--params", "mu")
    assert "give the index" in refused(DATA / "coda" / "CODAchain1.txt", "--params", "mu")
    third.write_bytes(gzip.compress(third.read_bytes())[:-50])
    assert f"{third} is cut short or damaged" in refused(third, "--params", "mu")
    third.write_text("")
    assert "no header" in refused(third, "--params", "mu")


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["mu,cof"], 1, "line 1: there is no variable 'cof'. Did you mean 'coef'?"),
        (["mu", "--siblings", "mu,z"], 1, "--siblings needs two or more variables of one shape"),
        (["mu", "--complement", "lp__"], 1, "no probability of one of two components"),
        (["lp__"], 1, "none of 'lp__' has a value for each component"),
        (["mu", "--on", "A"], 1, "--on names 'A'"),
        (["mu", "--axes", "mu=1"], 1, "its shape is (3,)"),
        (["mu", "--probs", "z"], 1, "not (n, k)"),
        (["mu", "--z", "mu"], 1, "one role"),
        (["mu", "--axes", "mu"], 2, "not like A=0,1"),
        (["mu", "--method", "ecr"], 2, "needs --z or"),
        (["A,coef", "--method", "order-constraint"], 2, "one variable in --on"),
    ],
)
def test_bad_options(tmp_path, options, status, message):
    assert message in refused(*write_chains(tmp_path)[0], "--params", *options, status=status)


def test_no_input_is_overwritten_through_a_link(tmp_path, symlink):
    paths, _ = write_chains(tmp_path / "in")
    link = symlink(tmp_path / "link", tmp_path / "in")
    assert "is an input" in refused(*paths, "--out", link, "--overwrite")


def test_nothing_is_overwritten_unasked_and_inputs_never(tmp_path):
    paths, _ = write_chains(tmp_path / "in")
    before, out = [path.read_bytes() for path in paths], tmp_path / "out"
    assert "is an input" in refused(*paths, "--out", tmp_path / "in", "--overwrite")
    assert "Cannot write" in refused(*paths, "--params", "mu", "--out", paths[0])
    command(*paths, "--params", "mu", "--out", out)
    assert "--overwrite" in refused(*paths, "--params", "mu", "--out", out)
    command(*paths, "--params", "mu", "--out", out, "--overwrite")
    twins = paths[0], out / paths[0].name
    assert "share one output" in refused(*twins, "--params", "mu", "--out", tmp_path / "more")
    assert [path.read_bytes() for path in paths] == before


@pytest.fixture
def coda(tmp_path):
    return shutil.copytree(DATA / "coda", tmp_path / "coda")


@pytest.mark.parametrize("zipped", [False, True])
def test_coda_output_has_the_same_lines_with_only_named_values_moved(tmp_path, coda, zipped):
    chains = sorted(coda.glob("*chain*"))
    before = [np.loadtxt(path).reshape(3, 2, 500, 2) for path in chains]
    for path in chains if zipped else ():
        path.with_suffix(".txt.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    out = tmp_path / "out"
    command(coda / "CODAindex.txt", "--params", "w,mu", "--on", "mu", "--burn-in", 30, "--out", out)
    assert (out / "CODAindex.txt").read_bytes() == (coda / "CODAindex.txt").read_bytes()
    for path, expected in zip(sorted(out.glob("*chain*")), before, strict=True):
        swapped = expected[0, 0, :, 1] > expected[0, 1, :, 1]
        expected[::2, :, swapped] = expected[::2, ::-1, swapped]  # mu and w, but not tau
        np.testing.assert_array_equal(np.loadtxt(path), expected.reshape(-1, 2))


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (3000, "", "line 2999: the file is cut short within w[2]"),
        (3000, "3496  0.", "line 3000: the file is cut short"),
        (3000, "3496  0.5\n1 2\n", "line 3001: the index has no such line"),
        (600, "1496  NA\n", "line 600: mu[2] = 'NA' cannot decide"),
        (600, "1496\n", "line 600: not an iteration and a value"),
        (600, "7  6.2\n", "line 600: iteration 7, where the other variables have 1496"),
    ],
)
def test_bad_coda_is_located(coda, line, text, message):
    edit(coda / "CODAchain2.txt", line, lambda _: text)
    assert f"CODAchain2.txt, {message}" in refused(coda / "CODAindex.txt", "--params", "mu,w")


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr("online_relabel.io.files._CHUNK_CELLS", 10_000)
    monkeypatch.setattr("online_relabel.io.csv_draws._COUNTED_CELLS", 10_000)
    path, peaks = write_chains(tmp_path)[0][0], []
    header, body = path.read_text().split("\n", 1)
    for copies in 400, 100, 400:  # the first run loads the kernels
        path.write_text(header + "\n" + body * copies)
        tracemalloc.start()
        command(path, "--params", "mu", "--out", tmp_path / "out", "--overwrite")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + len(body) * 30


def one_table(paths, target, column, interleaved):
    header, *_ = (tables := [path.read_text().splitlines() for path in paths])[0]
    rows = [[f"{row},{10 - nth}" for row in table[1:]] for nth, table in enumerate(tables)]
    rows = zip(*rows, strict=True) if interleaved else rows
    target.write_text("\n".join([f"{header},{column}", *(x for each in rows for x in each), ""]))
    return target


@pytest.mark.parametrize("column", ["chain", ".chain", "chain__"])
@pytest.mark.parametrize("interleaved", [False, True])
def test_chains_in_one_table_give_what_separate_files_give(tmp_path, column, interleaved):
    paths, _ = write_chains(tmp_path / "in")
    options = ["--params", "mu,A,coef", "--z", "z", "--probs", "p", "--burn-in", 5, "--out"]
    table = one_table(paths, tmp_path / "all.csv", column, interleaved)
    together, apart = (
        report(table, *options, tmp_path / "a"),
        report(*paths, *options, tmp_path / "b"),
    )
    assert (together["chains"], together["draws"]) == (3, 15)
    assert together["parameters"] == apart["parameters"]
    expected = one_table(sorted((tmp_path / "b").iterdir()), tmp_path / "x", column, interleaved)
    assert (tmp_path / "a" / "all.csv").read_text() == expected.read_text()


@pytest.mark.parametrize("method", ["robust", "celeux", "batch-k-means"])
def test_without_params_the_first_chain_keeps_its_labels(tmp_path, method):
    paths, truth = write_chains(tmp_path)
    found = report(*paths, "--method", method)["parameters"]["mu"]["mean"]
    np.testing.assert_allclose(found, truth["mu"].mean((0, 1))[ORDERS[0]])
    found = report(*paths, "--method", method, "--order", "location")["parameters"]["mu"]["mean"]
    np.testing.assert_allclose(found, truth["mu"].mean((0, 1)))


def test_the_report_gives_each_chains_permutation_and_each_variables_role(tmp_path):
    text = " ".join(command(*write_chains(tmp_path)[0]).stdout.split())
    assert "chain_0.csv: 1 2 3; chain_1.csv: 2 3 1; chain_2.csv: 3 1 2." in text
    assert "z: renamed, as labels from 1." in text
    assert "switched" not in text


def test_scaling_flags_still_mean_minimum_variance(tmp_path):
    paths, _ = write_chains(tmp_path)
    methods = [report(*paths, *flags)["method"] for flags in ([], ["--unscaled"], ["--scaled"])]
    assert methods == ["robust", "minimum-variance", "minimum-variance"]


def test_like_takes_the_labels_of_earlier_output(tmp_path):
    command(*write_chains(tmp_path / "a")[0], "--out", tmp_path / "out")
    paths, truth = write_chains(tmp_path / "b", orders=ORDERS[2:] * 2)
    found = report(*paths, "--like", tmp_path / "out")["parameters"]["mu"]["mean"]
    np.testing.assert_allclose(found, truth["mu"].mean((0, 1))[ORDERS[0]])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["fit.nc", "v2.zarr", "v3.zarr"])
def test_arvizs_files_are_written_back_in_kind(tmp_path, name):
    truth = np.random.default_rng(0).normal([0, 5, 9], 0.1, (3, 50, 3))
    raw = np.take_along_axis(truth, np.array(ORDERS)[:, None], -1)
    group = xarray.Dataset({"mu": (["chain", "draw", "k"], raw)}, {"k": [*"abc"]}, {"by": "a test"})
    data = xarray.Dataset({"y": ("i", [1.0, 2.0])})
    tree = xarray.DataTree.from_dict(
        {"posterior": group, "predictions": group, "observed_data": data}
    )
    path, out = tmp_path / name, tmp_path / "out"
    tree.to_netcdf(path) if name == "fit.nc" else tree.to_zarr(path, zarr_format=int(name[1]))
    for more in [], ["--overwrite"]:
        assert (
            report(path, "--order", "location", "--burn-in", 5, "--out", out, *more)["draws"] == 45
        )
    assert [each.name for each in out.iterdir()] == [name]
    assert (out / name / "zarr.json").exists() == (name == "v3.zarr")
    with xarray.open_datatree(out / name, engine=None if name == "fit.nc" else "zarr") as written:
        for each in "posterior", "predictions":
            xarray.testing.assert_identical(
                written[each].to_dataset(),
                group.copy(data={"mu": truth}).assign_coords(k=[*"cab"]),  # as in the first chain
            )
        xarray.testing.assert_identical(written["observed_data"].to_dataset(), data)


def test_the_mean_row_of_variational_output_is_no_draw(tmp_path):
    head = "# stan_version_major = 2\n# method = variational\nlp__,log_p__,log_g__,mu.1,mu.2\n"
    (path := tmp_path / "vb.csv").write_text(
        head + "# eta = 1\n0,0,0,70,7\n0,-1,-1,9,1\n0,-2,-1,9.2,1.2\n"
    )
    found = report(path, "--params", "mu")
    assert (found["draws"], found["parameters"]["mu"]["mean"]) == (2, [1.1, 9.1])


@pytest.mark.parametrize("head", ["# stan_version_major = 2\n", ""])
def test_four_significant_figures_are_not_taken_for_thousands(tmp_path, head):
    other = "7" if head else "0.25"
    rows = [f"{other},{size},9.000,1.000\n" for size in ("1.234", "127", "2.345", "511")]
    (path := tmp_path / "chain.csv").write_text(head + "a,size,mu.1,mu.2\n" + "".join(rows))
    assert report(path)["parameters"]["size"]["mean"] == pytest.approx(641.579 / 4)


@pytest.mark.parametrize("units", ["kg,kg", "(m),(s)", "mm,"])
def test_a_row_of_units_is_passed_over_and_kept(tmp_path, units):
    (path := tmp_path / "chain.csv").write_text(f"mu.1,mu.2\n{units}\n9.5,1.5\n1.25,9.25\n")
    assert "taken for units" in command(path, "--params", "mu", "--out", tmp_path / "out").stderr
    assert (tmp_path / "out" / path.name).read_text() == f"mu.1,mu.2\n{units}\n1.5,9.5\n1.25,9.25\n"


def test_computed_values_are_written_in_the_files_own_dialect(tmp_path):
    (path := tmp_path / "chain.csv").write_text(
        "mu.1;mu.2;p;note\n9,5;1,5;0,69718;a\n1,25;9,25;0,30;b\n"
    )
    warnings = command(
        path, "--params", "mu", "--complement", "p", "--out", tmp_path / "out"
    ).stderr
    assert "hold text" in warnings
    expected = "mu.1;mu.2;p;note\n1,5;9,5;0,30282;a\n1,25;9,25;0,30;b\n"
    assert (tmp_path / "out" / path.name).read_text() == expected
