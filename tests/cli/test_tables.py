"""The three rules for tables, word vectors, graphs in other forms, and formats that are refused."""

import gzip
import json
import re
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from command import files, run

CITIES = "name,x\nOslo,0\nRome,100\nParis,200\n"
POINTS = "--points cities.csv --bandwidth 1 --size 1"
BY_CITY = np.array([1, 4, 100]) / 105


def marginals(flags, content=None, name="in.txt"):
    """The ids, the marginals and the summary."""
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        flags += f" {name}"
    summary = run(f"marginals {flags} --out out.jsonl").stderr
    rows = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    return [row["item"] for row in rows], [row["marginal"] for row in rows], summary


def refusal(flags, content):
    Path("in.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return run(f"marginals {flags} in.txt", 2).stderr


def law(rows):
    """The marginals of L = X X^T."""
    kernel = np.asarray(rows, float) @ np.transpose(rows)
    return pytest.approx(np.diag(kernel @ np.linalg.inv(kernel + np.eye(len(kernel)))))


# No line vanishes or merges.


@pytest.mark.parametrize(
    "text",
    [
        "name,2000,2005\nA,1.5,2.5\nB,2.5,1.5\nC,0.5,0.7\n",
        "name,2020,2010,1990\nA,1,2,3\nB,2,1,5\n",
        "name,2020\nA,1.5\nB,2.5\n",
    ],
)
def test_a_header_of_a_word_and_years(text):
    assert "--header yes" in refusal("--features", text)
    assert len(marginals("--header yes --features", text)[0]) == text.count("\n") - 1


def test_a_header_of_other_numbers_gets_a_note():
    assert "--header yes" in marginals("--features", "n,400.5,410.5\nA,1.5,2\nB,2.5,1\n")[2]


@pytest.mark.parametrize("name", ["inf", "Na", "true", "50%"])
def test_a_column_named_like_a_number(name):
    _, found, summary = marginals("--features", f"gdp,{name}\n1,2\n3,5\n")
    assert found == law([[1, 2], [3, 5]])
    assert f"columns  1 ('gdp'), 2 ('{name}')" in summary


@pytest.mark.parametrize(
    ("flag", "text"),
    [
        ("--points", "name,x,y\nrent,1.5,0.1\n% growth,0.2,9.5\nfood,0.3,0.4\n"),
        ("--points", "name,x,y\n#,0.2,9.5\nfood,0.3,0.4\n"),
        ("--graph", "source,target\n#python,java\njava,c\n"),
    ],
)
def test_a_full_row_is_not_taken_for_a_comment(flag, text):
    assert "may be a comment, or a row" in refusal(flag, text)


@pytest.mark.parametrize(
    ("flag", "text"),
    [
        ("--points", "name,x\n# of rooms,2\na,1\nb,3\n"),
        ("--points", "1,2\n#3,4\n5,7\n"),
        ("--graph", "a b\n# b\nb c\n"),
        ("--graph", "1 2\n#2 3\n3 4\n"),
    ],
)
def test_a_row_that_is_commented_out_gets_a_note(flag, text):
    ids, _, summary = marginals(flag, text)
    assert len(ids) == 2
    assert "comments that may be rows (1), the first at line 2" in summary


@pytest.mark.parametrize(
    "text", ['"the 1 2\nof 3 5\nend." 0 1\n', 'n,x,y\n"the,1,2\nof,3,5\nend.",0,1\n']
)
def test_stray_quotes_merge_no_rows(text):
    ids, found, _ = marginals("--id-column 1 --features", text)
    assert (ids, found) == (['"the', "of", 'end."'], law([[1, 2], [3, 5], [0, 1]]))


def test_any_row_labels_give_the_same_result():
    """Or a refusal, or a note, where a bare label could be a comment or a number."""
    rng = np.random.default_rng(15)
    pieces = [
        '"',
        "#",
        "%",
        "```",
        "'",
        "NA",
        "inf",
        "7",
        "1e3",
        "the",
        "é",
        ".",
        "-",
        "(",
        "=",
        "x",
    ]
    same = 0
    for trial in range(90):
        rows = rng.normal(size=(rng.integers(3, 9), 2)).round(3)
        delimiter, quoted, headed = ",\t; "[trial % 4], trial % 3 == 0, trial % 5 > 1
        extra = [" ", ",", "\n"] if quoted else []
        labels = [
            "".join(rng.choice(pieces + extra, rng.integers(1, 3)))
            + "abcdefghi"[i] * (trial % 7 > 0)
            for i in range(len(rows))
        ]
        if quoted:
            labels = ['"' + label.replace('"', '""') + '"' for label in labels]
        lines = [["name", "x", "y"]] * headed + [
            [a, *map(str, b)] for a, b in zip(labels, rows, strict=True)
        ]
        text = "".join(delimiter.join(line) + "\n" for line in lines)
        done = run("marginals --features -", None, text)
        if done.returncode == 0 and "may be rows" not in done.stderr:
            assert [float(line.split()[-1]) for line in done.stdout.splitlines()] == law(rows), text
            same += 1
        else:
            assert done.returncode in (0, 2), text
            assert not quoted or trial % 7 == 0, text + done.stderr
    assert same > 45


# The summary names the columns.


def test_row_names_are_left_out():
    _, found, summary = marginals("--features", "rownames,x\n1,0.0\n2,0.5\n3,0.01\n")
    assert found == law([[0], [0.5], [0.01]])
    assert "columns  2 ('x')\n" in summary


@pytest.mark.parametrize(
    ("name", "ids"),
    [("userId", [5, 5, 2, 9]), ("n", [1001, 1002, 1003, 1004]), ("n", [70, 3, 41, 8])],
)
def test_a_column_like_ids_gets_a_note(name, ids):
    text = f"{name},x\n" + "".join(f"{one},0.{one}\n" for one in ids)
    assert f"read column 1 ('{name}') as data" in marginals("--features", text)[2]


# Side files, and columns in their place.


@pytest.mark.parametrize("declared", ["--id-column name", ""])
@pytest.mark.parametrize(
    "side",
    [
        "name,q\nParis,10\nRome,2\nOslo,1\n",
        "Paris 10\nBonn 7\nOslo 1\nRome 2\n",
        ",q,land,city\n0,2,it,Rome\n1,10,fr,Paris\n2,1,no,Oslo\n",
        ",q\n0,1\n1,2\n2,10\n",
        "kind,q\nu,1\nv,2\nu,10\n",
    ],
)
def test_a_side_file_is_matched_by_id(declared, side):
    Path("cities.csv").write_text(CITIES)
    assert marginals(f"{POINTS} {declared} --quality", side)[1] == pytest.approx(BY_CITY)


def test_ids_that_are_numbers_or_do_not_match():
    Path("cities.csv").write_text("id,x\n30,0\n10,100\n20,200\n")
    flags = f"{POINTS} --id-column id --quality"
    assert marginals(flags, "id,q\n10,2\n20,10\n30,1\n")[1] == pytest.approx(BY_CITY)
    assert marginals(flags, "10 2\n20 10\n30 1\n")[1] == pytest.approx(BY_CITY)
    assert "decimal commas" in refusal(flags, "10,2\n20,10\n30,1\n")
    assert "'30' is missing" in refusal(flags, "id,q\n10,2\n20,10\n31,1\n")
    assert "no column holds" in refusal(f"{POINTS} --drop id --quality", "id,q\n10,\n20,\n30,\n")
    assert "'10' comes twice" in refusal(flags, "id,q\n10,2\n20,10\n30,1\n10,3\n")


SHUFFLED = "2,Oslo,0\n0,Rome,100\n1,Paris,200\n"


@pytest.mark.parametrize(
    ("items", "flags", "side"),
    [
        (",name,x\n" + SHUFFLED, "", ",{}\n0,2\n1,10\n2,1\n"),
        (",name,x\n" + SHUFFLED, "--id-column name", ",{}\n1,10\n0,2\n2,1\n"),
        ("id,name,x\n" + SHUFFLED, "--drop id", "id,{}\n0,2\n1,10\n2,1\n"),
        ("x,n\n0,30\n100,10\n200,20\n", "--columns x", "N,{}\n10,2\n20,10\n25,7\n30,1\n"),
        ("name,x,tag\na,0,k\nb,100,l\nc,200,m\n", "", "tag,{}\nm,10\nk,1\nl,2\n"),
        ("id,name,x\n2,a,0\n0,a,100\n1,b,200\n", "--drop id", "id,{}\n0,2\n1,10\n2,1\n"),
    ],
)
def test_any_key_that_both_files_have_is_matched(items, flags, side):
    Path("cities.csv").write_text(items)
    assert marginals(f"{POINTS} {flags} --quality", side.format("q"))[1] == pytest.approx(BY_CITY)
    Path("g.csv").write_text(side.format("g").replace(",10\n", ",1\n"))  # Paris joins Oslo
    picks = f"greedy {POINTS[:-1]}3 {flags} --groups g.csv"
    assert run(picks).stdout in ("0 1\n", "Oslo Rome\n")


@pytest.mark.parametrize(
    ("items", "flags", "side", "note"),
    [
        ("id,name,x\n" + SHUFFLED, "--id-column id", ",q\n0,1\n1,2\n2,10\n", "another order"),
        ("n,name,x\n" + SHUFFLED, "--drop n", "id,q\n0,1\n1,2\n2,10\n", "another order"),
        (",name,x\n0,a,0\n1,b,100\n3,c,200\n", "", ",q\n0,1\n1,2\n2,10\n", "items' order"),
        (",n,x\n0,a,0\n1,a,100\n2,b,200\n", "", ",n,q\n0,b,1\n1,a,2\n2,a,10\n", "items' order"),
        ("q,x\n10,0\n1,100\n2,200\n", "--drop q", ",q\n0,1\n1,2\n2,10\n", "left out"),
        (
            "name,x,rank\na,0,2\nb,100,0\nc,200,1\n",
            "--drop rank",
            ",q\n1,1\n2,2\n0,10\n",
            "' order",
        ),
        ("id,name,x\n" + SHUFFLED, "--drop id", ",q\n3,1\n1,2\n2,10\n", "' order"),
        (",name,x\n0,a,0\n1,b,100\n2,c,200\n", "", ",q\n0,1\n1,2\n3,10\n", "' order"),
        (
            "n,day,x\na,mon,0\nb,tue,100\nc,wed,200\n",
            "",
            "day,q\nfri,1\nsat,2\nsun,10\n",
            "' order",
        ),
    ],
)
def test_numbers_that_need_not_be_ids_leave_the_rows_in_order(items, flags, side, note):
    Path("cities.csv").write_text(items)
    _, found, summary = marginals(f"{POINTS} {flags} --quality", side)
    assert found == pytest.approx(BY_CITY)
    assert re.search(f"in.txt: .*{note}", summary)


@pytest.mark.parametrize("declared", ["--id-column name", ""])
@pytest.mark.parametrize(
    "side",
    [
        "day,name,q\nfri,b,2\nsat,a,1\nsun,c,10\n",
        "city,day,q\nb,fri,2\na,sat,1\nc,sun,10\n",
        "pal,name,q\na,b,2\nb,a,1\nc,c,10\n",
    ],
)
def test_the_main_ids_outrank_another_shared_column(declared, side):
    Path("cities.csv").write_text("name,day,pal,x\na,mon,c,0\nb,tue,a,100\nc,wed,b,200\n")
    assert marginals(f"{POINTS} {declared} --quality", side)[1] == pytest.approx(BY_CITY)


def test_weights_and_the_groups_of_edges_are_matched_by_index():
    Path("rows.csv").write_text(",name,x\n2,a,1\n0,b,1\n1,c,1\n")
    found = marginals("--matroid rows.csv --weights", ",w\n0,4\n1,100\n2,1\n")[1]
    assert found == pytest.approx(BY_CITY)
    Path("roads.csv").write_text(",u,v,weight\n2,a,b,3\n0,b,c,2\n1,c,a,1\n")
    assert run("greedy --graph roads.csv --groups -", 0, ",g\n0,p\n1,q\n2,p\n").stdout == "0 2\n"


def test_a_category_before_the_names_is_not_the_key():
    Path("cities.csv").write_text("cat,name,x\nu,Oslo,0\nu,Rome,100\nv,Paris,200\n")
    side = "cat,name,q\nu,Rome,2\nu,Oslo,1\nv,Paris,10\n"
    assert marginals(f"{POINTS} --quality", side)[1] == pytest.approx(BY_CITY)
    _, found, summary = marginals(f"{POINTS} --quality", "cat,q\nu,1\nu,2\nv,10\n")
    assert found == pytest.approx(BY_CITY)
    assert "in the items' order" in summary
    Path("cities.csv").write_text("cat,name,x\nu,a,0\nu,b,100\nv,a,200\n")
    side = "cat,name,q\nu,b,2\nu,a,1\nv,a,10\n"
    assert "labels repeat" in marginals(f"{POINTS} --quality", side)[2]


def test_ids_that_recur_are_matched_within_their_model():
    def picks(side, status=0, ids="--id-column name"):
        Path("q.csv").write_text(side)
        model = f"--points all.csv --by cat {ids} --bandwidth 1 --size 1"
        return run(f"greedy {model} --quality q.csv", status)

    Path("all.csv").write_text("cat,name,x\nu,a,0\nu,b,9\nv,a,0\nv,b,9\n")
    for header in ("cat,name,q\n", "query,doc,q\n", ""):
        assert picks(header + "v,a,9\nv,b,1\nu,a,1\nu,b,9\n").stdout == "u\tb\nv\ta\n"
    assert picks("cat,name,q\nv,a,9\nv,b,1\nu,a,1\nu,b,9\n", ids="").stdout == "u\t1\nv\t2\n"
    assert picks("cat,q\nu,1\nu,9\nv,9\nv,1\n").stdout == "u\tb\nv\ta\n"
    assert picks("name,q\nb,9\na,1\n").stdout == "u\tb\nv\tb\n"
    assert "labels repeat" in picks("name,q\na,9\nb,1\na,1\nb,9\n").stderr
    assert "not in the items' order" in picks("cat,q\nv,9\nv,1\nu,1\nu,9\n", 2).stderr
    assert "'b (model u)' is missing" in picks("cat,name,q\nv,a,9\nv,b,1\nu,a,1\n", 2).stderr
    Path("all.csv").write_text("cat,name,x\n7,3,0\n7,5,9\n8,3,0\n8,5,9\n")
    assert picks("cat,name,q\n8,3,9\n8,5,1\n7,3,1\n7,5,9\n").stdout == "7\t5\n8\t3\n"


@pytest.mark.parametrize("declared", ["--id-column name", ""])
def test_one_row_is_matched_by_its_header(declared):
    Path("cities.csv").write_text(CITIES)
    flags = f"{POINTS} {declared} --quality"
    for side in (
        "Rome,Oslo,Paris\n2,1,10\n",
        ",Rome,Bonn,Oslo,Paris\nq,2,7,1,10\n",
        "V1,V2,V3\n1,2,10\n",
        "0,1,2\n1.0,2.0,10.0\n",
        "1,2,10\n",
    ):
        assert marginals(flags, side)[1] == pytest.approx(BY_CITY), side
    assert "'Paris' is missing" in refusal(flags, "Rome,Oslo,Bonn\n2,1,10\n")


def test_quality_weights_and_groups_may_name_a_column():
    Path("cities.csv").write_text("name,q,x,land\nOslo,1,0,7\nRome,2,100,8\nParis,10,200,8\n")
    _, found, summary = marginals(f"{POINTS} --drop land --quality q")
    assert found == pytest.approx(BY_CITY)
    assert "columns  3 ('x')\n" in summary
    weighted = marginals("--matroid cities.csv --columns land --weights q")[1]
    assert weighted == pytest.approx(np.array([49, 128, 640]) / 817)
    picks = "greedy --points cities.csv --bandwidth 1 --size 2 --id-column name --quality q"
    assert run(f"{picks} --groups land").stdout == "Paris Oslo\n"
    Path("lands.csv").write_text("Rome,a\nOslo,b\nBonn,c\nParis,a\nBern,d\n")
    assert run(f"{picks} --groups lands.csv").stdout == "Paris Oslo\n"
    assert run(f"{picks} --by land").stdout == "7\tOslo\n8\tParis Rome\n"
    assert "no file or column 'z'" in run(f"marginals {POINTS} --quality z", 2).stderr

    np.save("a.npy", np.float32([[1, 0], [2, 100], [10, 200]]))
    assert marginals("--points a.npy --bandwidth 1 --size 1 --quality 1")[1] == pytest.approx(
        BY_CITY
    )
    Path("roads.csv").write_text("u,v,weight,firm\na,b,3,1\nb,c,2,1\nc,a,1,2\n")
    assert run("greedy --graph roads.csv --groups firm").stdout == "0 2\n"
    Path("q").write_text("10\n2\n1\n")
    assert marginals(f"{POINTS} --quality q")[1] == pytest.approx(BY_CITY[::-1])


# Word vectors.

VECTORS = [[0.5, 0.75], [0.75, 0.5], [1, 0]]


def binary(words, end):
    rows = zip(words, VECTORS, strict=True)
    return b"3 2\n" + b"".join(w.encode() + b" " + struct.pack("<2f", *v) + end for w, v in rows)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('the 0.5 0.75\n" 0.75 0.5\nof 1.0 0.0\n', ["the", '"', "of"]),
        ("# 0.5 0.75\n% 0.75 0.5\n, 1.0 0.0\n", ["#", "%", ","]),
        ('3 2\nthe 0.5 0.75 \n" 0.75 0.5 \n. . . 1.0 0.0 \n', ["the", '"', ". . ."]),
        ("3 2\r\n7 0.5 0.75\r\n1 0.75 0.5\r\n4 1 0\r\n", ["7", "1", "4"]),
        ("9 2\na 0.5 0.75\nb 0.75 0.5\na 1 0\n", ["a", "b", "a#2"]),
        (binary(["</s>", "é", "7"], b"\n"), ["</s>", "é", "7"]),
        (gzip.compress(binary("abc", b""), mtime=0), list("abc")),
    ],
)
def test_word_vectors(content, words):
    assert marginals("--features", content)[:2] == (words, law(VECTORS))
    assert marginals("--drop 1,3 --features", content)[:2] == ([0, 1, 2], law([[0.5], [0.75], [1]]))


def test_a_wide_table_with_names_has_numbered_items():
    rows = np.random.default_rng(0).normal(size=(3, 30)).round(3)
    lines = [" ".join(map(str, row)) for row in rows]
    text = f'a {lines[0]}\nb {lines[1]}\n"c" {lines[2]}\n'
    ids, found, summary = marginals("--features", text)
    assert (ids, found) == ([0, 1, 2], law(rows))
    assert "--id-column 1" in summary
    assert marginals("--id-column 1 --features", text)[0] == list("abc")


@pytest.mark.parametrize("odd", ['"', '"the', "#", "%d"])
def test_an_odd_word_counts_far_into_the_file(odd):
    words = [f"{'w' * 2000}{i}" for i in range(140)] + [odd, "last"]
    text = "".join(f"{word} {i}.5\n" for i, word in enumerate(words))
    assert marginals("--features", text)[:2] == (words, law(np.arange(142)[:, None] + 0.5))


def test_damaged_word_vectors():
    assert "line 3: expected a word and 2" in refusal("--points", "2 2\na 1 2\nb 1\n")
    assert "line 3: expected a word and 2" in refusal("--points", "2 2\na 1 2\nb 1 2 3\n")
    assert "word 3 of this binary" in refusal("--points", binary("abc", b"")[:-1])
    assert "a row that lacks values" in refusal("--points", "5 2\n1 2 3\n4 5 6\n")


# Graphs.


@pytest.mark.parametrize(
    "text",
    [
        "0,1,1\n1,0,1\n1,1,0\n",
        ",a,b,c\na,0,1,1\nb,1,0,1\nc,1,1,0\n",
        "a b c\n0 2.5 2.5\n2.5 0 2.5\n2.5 2.5 0\n",
        "0 1 1 0\n1 0 1 0\n1 1 0 0\n0 0 0 0\n",
        "%%MatrixMarkt matrix coordinate pattern symmetric\n3 3 3\n2 1\n3 1\n3 2\n",
    ],
)
def test_an_adjacency_matrix(text):
    _, found, summary = marginals("--graph", text)
    assert found == pytest.approx([2 / 3] * 3)
    assert ("spanning forest" in summary) == text.startswith("0 1 1 0")


def test_a_header_tells_three_edges_from_a_matrix():
    for text in ("a,b,weight\n0,1,2\n1,0,3\n2,3,0\n", ",a,b,w\n0,0,1,2\n1,1,0,3\n2,2,3,0\n"):
        assert marginals("--graph", text)[1] == pytest.approx([0.4, 0.6, 0])
    labelled = ",u,v,w\nu,0,1,1\nv,1,0,1\nw,1,1,0\n"
    assert marginals("--graph", labelled)[1] == pytest.approx([2 / 3] * 3)


@pytest.mark.parametrize("name", ["", "Unnamed: 0", "rownames"])
def test_an_index_may_be_a_vertex(name):
    assert marginals("--graph", f"{name},b\n5,6\n6,7\n7,5\n")[1] == pytest.approx([2 / 3] * 3)
    weighted = f"{name},b,weight\n5,6,2\n6,7,1\n7,5,1\n"
    assert marginals("--graph", weighted)[1] == pytest.approx([0.8, 0.6, 0.6])


def test_a_bad_cell_of_an_adjacency_matrix_is_pointed_out():
    text = "Roads\n0,1,1,0\n1,0,NA,0\n1,1,0,1\n0,0,1,0\n"
    assert "line 3, column 3: 'NA' is a missing value" in refusal("--graph", text)


def test_a_graph_with_no_edges():
    Path("lone.mtx").write_text("%%MatrixMarket matrix coordinate pattern symmetric\n1 1 0\n")
    assert run("sample --graph lone.mtx --samples 2").stdout == "\n\n"


@pytest.mark.parametrize(
    "banner",
    [
        "% saved by us\n%%MatrixMarket matrix coordinate real general\n",
        "%%Matrix Market matrix coordinate real\n",
        "",
    ],
)
def test_a_damaged_banner(banner):
    assert "MatrixMarket matrix" in refusal("--points", banner + "3 3 3\n1 1 .5\n2 2 1\n3 3 2\n")


def test_pairs_listed_twice_and_times():
    _, found, summary = marginals("--graph", "1 2\n2 1\n2 3\n1 3\n")
    assert found == pytest.approx([0.4, 0.4, 0.6, 0.6])
    assert "parallel edges" in summary
    _, found, summary = marginals("--graph", "from,to,time\na,b,1\nb,c,50\nc,a,900\n")
    assert found == pytest.approx([2 / 3] * 3)
    assert "3 ('time'), so the graph is unweighted" in summary
    assert "parallel" not in summary


# Other formats.


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("GML", 'Creator "me"\ngraph\n[\n  node [ id 0 ]\n]\n'),
        ("GraphML", '<?xml version="1.0"?>\n<!-- a -->\n<graphml xmlns="x">\n'),
        ("Pajek", '*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2\n'),
        ("Graphviz", "graph G {\n a -- b;\n}\n"),
        ("JSON", '{"id": 1, "vector": [1, 2]}\n'),
        ("safetensors", struct.pack("<Q", 56) + b'{"w":{"dtype":"F32"'),
        ("Parquet", b"PAR1\x15\0"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content):
    for flag in ("--graph", "--points"):
        assert re.search(f'{name}.*Convert it: python -c ".*"$', refusal(flag, content))


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("DIMACS", "c a triangle\np edge 3 3\ne 1 2\ne 1 3\ne 2 3\n", [2 / 3] * 3),
        ("METIS", "% a triangle\n3 3\n2 3\n1 3\n1 2\n", [2 / 3] * 3),
        ("METIS", "3 3 1\n2 2 3 1\n1 2 3 1\n1 1 2 1\n", [0.8, 0.6, 0.6]),
    ],
)
def test_the_line_that_converts_a_graph_works(name, text, expected):
    line = re.search(f"{name}.*Convert it: (awk .* out.txt)", refusal("--graph", text))[1]
    subprocess.run(line.replace("FILE", "in.txt"), shell=True, check=True)
    assert marginals("--graph out.txt")[1] == pytest.approx(expected)


def test_a_metis_graph_whose_first_lines_could_be_weighted_edges():
    lists = ([(v + step) % 900 + 1 for step in (300, 450, 600)] for v in range(900))
    text = "900 1350\n" + "".join(" ".join(map(str, one)) + "\n" for one in lists)
    assert "METIS" in refusal("--graph", text)


@pytest.mark.parametrize("name", ["sets.parquet", "sets.XLSX", "sets.json", "sets.csv.zst"])
def test_a_format_that_is_not_written_is_refused(name):
    for command in ("sample", "marginals", "greedy"):
        assert name in run(f"{command} --bernoulli - --out {name}", 2, "0.5\n").stderr
    assert files() == []


@pytest.mark.parametrize("name", ["x.tsv", "x.ndjson"])
def test_one_number_to_a_line_is_tsv_and_ndjson(name):
    run(f"marginals --bernoulli - --out {name}", 0, "0.5\n0.25\n")
    assert Path(name).read_text() == "0.5\n0.25\n"
    run(f"sample --bernoulli - --size 1 --samples 2 --out {name}", 0, "0.0\n0.5\n")
    assert Path(name).read_text() == "1\n1\n"
    for flags in ("sample --size 2", "marginals --id-column 1", "marginals"):
        refused = run(f"{flags} --features - --out {name}", 2, "2 2\na 1 0\nb 0 1\n")
        assert "does not write" in refused.stderr


def test_zero_padding_after_gzip():
    assert marginals("--bernoulli", gzip.compress(b"0.5\n0.25\n") + bytes(70000))[1] == [0.5, 0.25]


def test_a_blank_last_line_is_no_sample_of_a_fixed_size():
    model = "--synthetic step:n=6,k=2,high=3 --size 2 --seed 1"
    samples = run(f"sample {model} --samples 2000").stdout
    assert "2000 samples" in run(f"check {model} --from -", 0, samples + "\n").stderr
    run(f"check {model} --from -", 1, "\n" + samples)
