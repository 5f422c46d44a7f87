"""`repel greedy`, and `--by` on it and on `repel sample`."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from command import run, sets

# On a line, with a bandwidth of 1: c is a copy of a, and the rest are far enough apart to count.
LINE = "name,x\na,0\nb,0.5\nc,0\nd,9\ne,3\n"
MODEL = "--points line.csv --bandwidth 1"


@pytest.fixture
def line():
    Path("line.csv").write_text(LINE)


@pytest.fixture
def results():
    """Three queries' rows, interleaved, with documents that recur."""
    rows = np.random.default_rng(0).normal(size=(24, 5)).round(6)
    queries = [["cats", "big dogs", "7"][i % 3] for i in range(24)]
    with open("results.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [["query", "doc", *"vwxyz"], *([queries[i], f"d{i // 3}", *rows[i]] for i in range(24))]
        )
    np.savetxt("q.txt", np.linspace(1, 3, 24))
    for m in range(3):
        np.savetxt(f"rows{m}.txt", rows[m::3])
        np.savetxt(f"q{m}.txt", np.linspace(1, 3, 24)[m::3])
    np.save("results.npy", np.column_stack([np.arange(24) % 3 + 10, rows]))


def slates(text):
    return [(name, items.split()) for name, items in (one.split("\t") for one in text.splitlines())]


@pytest.mark.usefixtures("line")
def test_picks_come_in_order():
    assert run(f"greedy {MODEL} --size 4").stdout == "0 3 4 1\n"
    assert run(f"greedy {MODEL} --size 3 --id-column name --exclude d").stdout == "a e b\n"
    assert run(f"greedy {MODEL} --size 3 --include 2,0,2").stdout == "2 0 3\n"
    assert run(f"greedy {MODEL} --size 2 --shown 2,0").stdout == "3 4\n"
    free = run(f"greedy {MODEL}")
    assert free.stdout == "0 3\n"
    assert "weight would fall" in free.stderr
    short = run(f"greedy {MODEL} --size 5 --out picks.npy")
    assert np.load("picks.npy").tolist() == [[0, 3, 4, 1]]
    assert "only 4 of 5 items were picked: the rank has run out" in short.stderr
    crowded = run("greedy --points - --size 20", stdin="\n".join(map(str, range(30))))
    assert len(crowded.stdout.split()) == 20  # at a narrower bandwidth than the median distance
    assert run("greedy --graph -", stdin="0 1 1\n1 2 5\n0 2 3\n").stdout == "1 2\n"


@pytest.mark.usefixtures("line")
@pytest.mark.parametrize(
    "text",
    [
        "red\nsea green\nred\nred\nsea green\n",
        "colour\nred\nblue\nred\nred\nblue\n\n",
        "1\n\n1\n1\nNA\n",
        "0\n-1\n0\n0\n-1\n",
        "name,colour\ne,blue\nd,red\nc,red\nb,blue\na,red\n",
    ],
)
def test_quotas(text):
    Path("groups.txt").write_text(text)
    flags = f"greedy {MODEL} --id-column name --groups groups.txt"
    assert run(f"{flags} --size 2").stdout == "a e\n"
    assert run(f"{flags} --size 2 --most 2").stdout == "a d\n"
    assert "quotas have run out" in run(f"{flags} --size 4").stderr


def with_groups(text, status=0):
    """Far apart and alike, so the picks are the first of each group, and all that have none."""
    Path("far.csv").write_text("name,x\na,0\nb,100\nc,200\nd,300\n")
    flags = "--points far.csv --id-column name --bandwidth 1 --size 4 --groups -"
    return run(f"greedy {flags}", status, text)


@pytest.mark.parametrize(
    ("text", "picks"),
    [
        ('g\nx\nx\ny\n""\n', "a c d"),
        ("g\nx\nx\ny\nNaN\n\n", "a c d"),
        ("g\n1\n1\n2\n-1\n", "a c d"),
        ("g\n1\n1\n2\n\n", "a c d"),
        ("x\nx\ny\n\n\n", "a c d"),
        ("-1.0\n-1.0\n1.0\n1\n", "a b c"),
        ("#f00\nf00\n%f00\n#f00\n", "a b c"),
        ('g\nx\n"# y"\n"# y"\nx\n', "a b"),
        ("g\nx\n# a remark\ny\ny\nx\n", "a b"),
        ("d x\nc y\nb x\na y\n", "a b"),
        ("name g\nd x|y\nc x|z\nb x|y\na x|y\n", "a c"),
        ("d|x\nc|y\nb|x\na|y\n", "a b"),
        ("Action|Comedy\nDrama|Comedy\nAction|War\nAction|Comedy\n", "a b c"),
        ("g,name\nx,d\ny,c\ny,b\ny,a\n", "a d"),
        (",0\n0,0\n1,0\n2,1\n3,1\n", "a c"),
    ],
)
def test_each_item_gets_its_own_label(text, picks):
    assert with_groups(text).stdout == picks + "\n"


def test_labels_that_could_be_read_two_ways():
    assert "may be a header" in with_groups("g\nx\nx\ny\n\n", 2).stderr
    assert "has 3 labels" in with_groups("g\n1\n1\n2\n", 2).stderr
    for text in ("g\nx\n# y\nx\nz\n", "x\nx\n% y\nz\n", "# y\nx\nx\nz\n"):
        assert "may be a comment, or a label" in with_groups(text, 2).stderr
    assert "each line as one label" in with_groups("k x\nl x\nm y\nn y\n").stderr


@pytest.mark.usefixtures("results")
def test_each_model_is_as_it_would_be_alone():
    flags = "--kernel cosine --size 3"
    many = f"--points results.csv --by query --drop doc --quality q.txt {flags}"
    picks, drawn = slates(run(f"greedy {many}").stdout), run(f"sample {many} --samples 2 --seed 4")
    assert [name for name, _ in picks] == ["cats", '"big dogs"', "7"]
    assert "guarantee bound" in drawn.stderr
    for m in range(3):
        one = f"--points rows{m}.txt --quality q{m}.txt {flags}"
        alone = sets(run(f"greedy {one}").stdout) + sets(
            run(
                f"sample {one} --samples 2 --seed 4 --method down-up --first-chain {m << 32}"
            ).stdout
        )
        together = [picks[m], *slates(drawn.stdout)[2 * m : 2 * m + 2]]
        assert [items for _, items in together] == [[str(3 * i + m) for i in s] for s in alone]
    binary = slates(run(f"greedy --points results.npy --by 1 --quality q.txt {flags}").stdout)
    assert binary == [(str(10 + m), picks[m][1]) for m in range(3)]


@pytest.mark.usefixtures("results")
def test_formats_ids_and_rules():
    np.save("groups.npy", np.arange(24) // 6)
    flags = "--features results.csv --by query --id-column doc --size 2 --shown d0 --exclude d7"
    for extension in "jsonl", "csv", "npy":
        run(f"greedy {flags} --groups groups.npy --out picks.{extension}")
    rows = np.load("picks.npy")
    assert (rows % 3 == np.arange(3)[:, None]).all()
    assert ((rows >= 6) & (rows < 21)).all()
    assert (rows[:, 0] // 6 != rows[:, 1] // 6).all()
    names, ids = ["cats", "big dogs", "7"], [[f"d{i // 3}" for i in row] for row in rows]
    lines = [json.loads(one) for one in Path("picks.jsonl").read_text().splitlines()]
    assert lines == [{"model": name, "items": own} for name, own in zip(names, ids, strict=True)]
    assert list(csv.reader(Path("picks.csv").read_text().splitlines())) == [
        ["model", "sample", "item"],
        *([name, "0", one] for name, own in zip(names, ids, strict=True) for one in own),
    ]
    run(f"sample {flags} --samples 30 --seed 1 --out sets.npy --report report.json")
    assert set(np.load("sets.npy").ravel() // 3) == set(range(1, 7))
    report = json.loads(Path("report.json").read_text())
    assert [report[key] for key in ("models", "samples", "guarantee")] == [3, 90, "bound"]


def test_a_bad_model_is_named_and_the_rest_written():
    rows = "".join(f"m{i // 2},{i % 2},{int(i != 9000)}\n" for i in range(10000))
    flags = "--points - --by 1 --kernel cosine --size 2"
    done = run(f"sample {flags}", status=2, stdin=rows)
    assert "model 'm4500': item 9000 is the zero vector" in done.stderr
    assert "1 of 5000" in done.stderr
    assert slates(done.stdout)[4499:4502] == [
        ("m4499", ["8998", "8999"]),
        ("m4500", []),
        ("m4501", ["9002", "9003"]),
    ]


def test_greedy_names_the_bad_models_of_every_part():
    rows = "".join(f"m{i},{int(i not in (5, 4096, 8200))}\n" for i in range(8201))
    done = run("greedy --points - --by 1 --kernel cosine --size 1", 2, rows)
    assert re.findall(r"model '(\w+)'", done.stderr) == ["m5", "m4096", "m8200"]


def test_a_batch_with_no_guarantee_gets_advice_that_it_can_take():
    rows = "".join(f"m,{i}\n" for i in range(30))
    flags = "sample --points - --by 1 --size 8 --seed 1 --bandwidth"
    doubtful = run(f"{flags} 24", 0, rows).stderr
    assert re.search("guarantee none.*smaller size or bandwidth", doubtful)
    assert "--method" not in doubtful
    assert "guarantee bound" in run(f"{flags} 3", 0, rows).stderr


@pytest.mark.usefixtures("line")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"greedy {MODEL} --most 2", "--most needs --groups"),
        (f"greedy {MODEL} --seed 2", "greedy has no flag --seed"),
        (f"greedy {MODEL} --groups -", "has 6 labels, but the model has 5 items"),
        (f"greedy {MODEL} --groups line.csv --out line.csv", "would overwrite"),
        (f"greedy {MODEL} --size 1 --include 0,1", "2 items are included"),
        (f"greedy {MODEL} --by query", "there is no column 'query'"),
        (f"sample {MODEL} --shown 1", "--shown needs --by"),
        (f"sample {MODEL} --by name --include 1", "use --shown"),
        (f"sample {MODEL} --by name --tolerance 0.01", "--tolerance is for one model"),
        (f"sample {MODEL} --by name --method exact", "down-up chain of its own"),
        ("sample --l-ensemble line.csv --by name", "it is for --features or --points"),
    ],
)
def test_refusals(words, cause):
    assert cause in run(words, status=2, stdin="a\n" * 6).stderr
