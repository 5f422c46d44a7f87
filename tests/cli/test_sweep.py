"""repel sweep's files, and the picture of a sample."""

import csv
import re
import shlex
import signal
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from command import files, finish, run, sets, start, wait_until

TINY = "--synthetic step:n=6,k=3,high=2 --chains 64 --seed 1"
SVG = "{http://www.w3.org/2000/svg}"


def table(path):
    with open(path, newline="", errors="replace") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_a_row_for_each_value_and_method():
    run(f"sweep {TINY} --vary high=2,20 --methods mix,exchange,exact --out a/b")
    rows = table("a/b/summary.csv")
    assert [(row["model"], row["method"]) for row in rows] == [
        (f"step:n=6,k=3,high={high}", method)
        for high in (2, 20)
        for method in ("mix", "exchange", "exact")
    ]
    mix, exchange, exact = rows[:3]
    assert 0 < int(mix["steps_tv"]) < int(mix["steps_bound"])
    assert 0 < float(mix["acceptance"]) < 1
    assert (exchange["steps_psrf"], exchange["acceptance"]) == ("", "")
    assert "use the method mix" in exchange["note"]
    assert float(exact["ess_per_second"]) > 0

    curve = [row for row in table("a/b/curves.csv") if row["model"] == mix["model"]]
    assert all(None not in row and None not in row.values() for row in curve)
    held = [row for row in curve if int(row["steps"]) >= int(mix["steps_psrf"])]
    assert held
    assert all(float(row["psrf"]) <= 1.05 for row in held)

    plots = sorted(path.name for path in Path("a/b").glob("*.svg"))
    assert sorted(Page("a/b/report.html").links) == plots
    assert {"summary-steps.svg", "model2-total-variation.svg"} <= set(plots)
    for plot in plots:
        assert ElementTree.parse(f"a/b/{plot}").getroot().tag == f"{SVG}svg"
        assert not re.search(r"\b(nan|inf)\b", Path("a/b", plot).read_text())


def dots_and_joins(path):
    """The x of each filled dot by its colour, and how many segments join the plot's points."""
    plot = ElementTree.parse(path).getroot().find(f"{SVG}svg")
    dots = {}
    for dot in plot.iter(f"{SVG}circle"):
        dots.setdefault(dot.get("fill"), []).append(float(dot.get("cx")))
    return dots, sum(line.get("d").count("L") for line in plot.iter(f"{SVG}path"))


def test_a_grid_has_a_numeric_axis_and_a_line_for_each_other_setting():
    varied = "--vary bandwidth=4,1,2 --vary kernel=rbf,cosine,laplace --vary n=5"
    run(f"sweep --synthetic clusters:dim=3 {varied} --methods mix --chains 16 --seed 1 --out out")
    settings = [f"bandwidth={h} kernel={k}" for h in (4, 1, 2) for k in ("rbf", "laplace")]
    settings.insert(1, "kernel=cosine")
    names = [row["model"] for row in table("out/summary.csv")]
    assert names == [f"clusters:dim=3,n=5 {one}" for one in settings]

    dots, joins = dots_and_joins("out/summary-acceptance-mix-1.svg")
    assert (len(dots), joins) == (2, 4)
    for one, two, four in dots.values():
        assert four - two == pytest.approx(2 * (two - one), abs=0.3)
    assert "kernel=laplace" in Path("out/summary-acceptance-mix-1.svg").read_text()
    dots, joins = dots_and_joins("out/summary-acceptance.svg")
    assert (sum(map(len, dots.values())), joins) == (7, 0)
    assert "twice" in run(f"sweep {TINY} --vary n=5 --vary n=6 --out out", status=2).stderr


def test_a_wide_range_gets_a_logarithmic_axis_and_unrelated_models_no_line():
    run(f"sweep {TINY} --vary high=2,20,200 --methods mix --out one")
    dots, joins = dots_and_joins("one/summary-acceptance.svg")
    [(low, middle, high)] = dots.values()
    assert (joins, high - middle) == (2, pytest.approx(middle - low, abs=0.3))
    run(f"sweep {TINY} --synthetic clusters:n=5 --methods mix --out two")
    assert dots_and_joins("two/summary-acceptance.svg")[1] == 0


def test_a_nearly_constant_size_leaves_psrf_and_ess_to_the_rest_slow():
    run("sweep --synthetic step:n=40,k=20,high=50000 --methods mix --chains 64 --seed 1 --out out")
    [row] = table("out/summary.csv")
    assert 100 < int(row["steps_psrf"]) < 100_000
    assert float(row["ess_per_second"]) > 0


def test_default_methods_suit_the_size():
    run(f"sweep {TINY} --out free")
    run(f"sweep {TINY} --size 3 --out fixed")
    free, fixed = table("free/summary.csv"), table("fixed/summary.csv")
    assert [row["method"] for row in free] == ["mix", "add-delete", "informed", "down-up"]
    assert [row["method"] for row in fixed] == ["exchange", "informed", "down-up"]
    for row in free[-1], fixed[-1]:
        assert 0 < int(row["steps_tv"]) <= int(row["steps_bound"])


def test_model_names_stay_text():
    names = ["=1+1,\"<script>&'.csv", "é\x01\udcff" + "long" * 40 + ".csv"]
    for name in names:
        np.savetxt(name, np.eye(3), delimiter=",")
    models = " ".join(f"--l-ensemble {shlex.quote(name)}" for name in names)
    run(f"sweep {models} --methods mix --chains 16 --out out", errors="replace")
    assert table("out/summary.csv")[0]["model"] == "'" + names[0]
    page = Page("out/report.html")
    assert "script" not in page.tags
    assert names[0] in page.text
    for plot in Path("out").glob("*.svg"):
        ElementTree.parse(plot)
    assert names[0] in ElementTree.parse("out/model1-psrf.svg").getroot().itertext()


def test_an_interrupted_sweep_keeps_its_rows():
    line = "sweep --synthetic step:n=14,k=7 --vary high=2,1e10 --methods add-delete --chains 64"
    process = start(f"{line} --max-steps 1e13 --out out")
    wait_until(Path("out/summary.csv").exists, process)
    process.send_signal(signal.SIGINT)
    assert finish(process, None).returncode == -signal.SIGINT
    assert len(table("out/summary.csv")) == 1
    assert Path("out/report.html").read_text().endswith("</html>\n")
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary high", "NAME=A,B"),
        ("--vary high=1,,2", "empty value"),
        ("--vary size=2,7", "size=7"),
        ("--methods mix,mix", "twice"),
        ("--methods auto", "name the methods"),
        ("--chains 1e8", "up to"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(flags, cause):
    assert cause in run(f"sweep --synthetic step:n=6,k=3 {flags} --out out", 2).stderr
    assert files() == []


def test_piped_qualities_are_matched_with_each_model():
    Path("a.csv").write_text("name,x\na,0\nb,1\nc,3\n")
    Path("b.csv").write_text("name,x\nc,3\nb,1\na,0\n")
    models = "--points a.csv --points b.csv --id-column name --quality - --size 1"
    run(f"sweep {models} --methods down-up --chains 64 --out out", 0, "name,q\na,10\nb,2\nc,1\n")
    for row in table("out/curves.csv"):
        law = np.array([100, 4, 1] if "a.csv" in row["model"] else [1, 4, 100]) / 105
        for s in "12":
            found = float(row[f"exact_marginal_{s}"])
            assert found == pytest.approx(law[int(row[f"item_{s}"])], 1e-4)


def test_a_row_says_that_its_bandwidth_was_narrowed():
    line = "\n".join(map(str, range(30)))
    flags = "--points - --header no --vary size=3,20 --methods exact --chains 64 --out out"
    assert run(f"sweep {flags}", 0, line).stderr.count("samples/s") == 2
    wide, narrow = table("out/summary.csv")
    assert wide["note"] == ""
    assert "so the bandwidth is" in narrow["note"]


def test_a_file_is_not_a_folder():
    Path("file").write_text("kept")
    for folder in ("file", "file/below"):
        assert "Not a directory" in run(f"sweep {TINY} --out {folder}", 3).stderr
    assert Path("file").read_text() == "kept"


def dots(path):
    """The background, the sample and the uniform sample, in pixels."""
    paths = ElementTree.parse(path).getroot().iter(f"{SVG}path")
    return [np.array(re.findall(r"M(\S+) (\S+?)h0", each.get("d")), float) for each in paths]


@pytest.mark.parametrize("dim", [2, 7])
def test_the_plot_shows_the_sample_with_true_distances(dim):
    random = np.random.default_rng(1)
    plane = np.linalg.qr(random.normal(size=(dim, 2)))[0]
    points = random.normal(size=(80, 2)) * (2, 1) @ plane.T + 5
    np.save("points.npy", points)
    (sample,) = sets(run("sample --points points.npy --size 6 --seed 1 --plot p.svg").stdout)
    background, chosen, uniform = dots("p.svg")
    assert (len(background), len(chosen), len(uniform)) == (80, 6, 6)
    drawn = np.linalg.norm(chosen[1:] - chosen[0], axis=1)
    true = np.linalg.norm(points[list(sample[1:])] - points[sample[0]], axis=1)
    np.testing.assert_allclose(drawn, true * drawn.sum() / true.sum(), atol=0.3)


def test_the_plot_thins_very_many_points():
    run("sample --synthetic clusters:n=30000 --size 3 --method exchange --steps 9 --plot p.svg")
    assert Path("p.svg").stat().st_size < 100_000
    assert [len(layer) for layer in dots("p.svg")] == [5000, 3, 3]
