"""Every model and run flag, against answers worked out in NumPy."""

import csv
import itertools
import json
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from command import SMALL, built, data, run, sets

N = 6
RANDOM = np.random.default_rng(1)
X = RANDOM.normal(size=(N, 4)) * [1, 2, 0.5, 1]
Q = RANDOM.uniform(0.2, 0.9, size=N)
EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (0, 1)]
INCIDENCE = np.array([np.eye(4)[u] - np.eye(4)[v] for u, v in EDGES])
SUBSETS = [s for k in range(N + 1) for s in itertools.combinations(range(N), k)]


def distances(points):
    return np.linalg.norm(points[:, None] - points[None], axis=2)


def rbf(points, bandwidth):
    return np.exp(-(distances(points) ** 2) / (2 * bandwidth**2))


def standardized(points):
    varying = points[:, np.ptp(points, axis=0) > 0]
    return (varying - varying.mean(axis=0)) / varying.std(axis=0)


def minor(matrix):
    return lambda s: max(np.linalg.det(matrix[np.ix_(s, s)]), 0) if s else 1.0


def given(weight, condition):
    return lambda s: weight(s) * condition(s)


def tree(s):
    return (len(s) == 3) * round(minor(INCIDENCE @ INCIDENCE.T)(s) / 4) * np.prod(Q[list(s)])


def product(s):
    return np.prod([Q[i] if i in s else 1 - Q[i] for i in range(N)])


def law(weight):
    weights = np.array([weight(s) for s in SUBSETS], dtype=float)
    return weights / weights.sum()


def marginals(weight):
    return law(weight) @ np.array([[i in s for i in range(N)] for s in SUBSETS])


L = rbf(X, 2)
PAIRS = given(product, lambda s: len(s) == 2)
MODELS = {
    "--l-ensemble L.npy": minor(L),
    "--l-ensemble L.npy --quality q.txt": minor(L * np.outer(Q, Q)),
    "--l-ensemble L.npy --size 3 --include 4 --exclude 0": given(
        minor(L), lambda s: len(s) == 3 and 4 in s and 0 not in s
    ),
    "--marginal-kernel K.npy": minor(L),
    "--features x.csv": minor(X @ X.T),
    "--points x.csv --bandwidth 2": minor(L),
    "--points x.csv --header yes --drop b --standardize --bandwidth 1.5": minor(
        rbf(standardized(X[:, [0, 2, 3]]), 1.5)
    ),
    "--points x.csv --columns a,3-4 --kernel laplace --bandwidth 3": minor(
        np.exp(-distances(X[:, [0, 2, 3]]) / 3)
    ),
    "--graph graph.txt": tree,
    "--matroid A.npy --weights q.txt": tree,
    "--bernoulli q.txt": product,
    "--bernoulli q.txt --size 2": PAIRS,
    "--inclusion pi.txt": PAIRS,
}


@pytest.fixture
def inputs():
    np.save("L.npy", L)
    np.save("K.npy", L @ np.linalg.inv(np.eye(N) + L))
    np.save("A.npy", INCIDENCE)
    np.savetxt("x.csv", X, delimiter=",", header="a,b,c,d", comments="")
    np.savetxt("q.txt", Q)
    np.savetxt("pi.txt", marginals(PAIRS))
    Path("graph.txt").write_text("".join(f"v{u} v{v} {q}\n" for (u, v), q in zip(EDGES, Q)))


def numbers(result):
    return np.array(result.stdout.split(), dtype=float)


def fits(drawn, weight):
    """Whether every set's frequency is within a Chernoff bound of 1e-7 of its probability."""
    expected = len(drawn) * law(weight)
    counts = np.array([drawn.count(s) for s in SUBSETS])
    slack = 2 * math.log(1e7)
    return counts.sum() == len(drawn) and all(
        abs(counts - expected) <= np.sqrt(slack * expected) + slack / 3 * (expected > 1e-9)
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.usefixtures("inputs")
def test_marginals_and_samples_match_enumeration(model):
    weight = MODELS[model]
    assert numbers(run(f"marginals {model}")) == pytest.approx(marginals(weight), abs=1e-7)
    for method in ["exact", "informed --steps 150"]:
        drawn = sets(run(f"sample {model} --method {method} --samples 4000 --seed 1").stdout)
        assert len(drawn) == 4000
        assert fits(drawn, weight)
        assert not fits(drawn, lambda s: weight(s) * (3 if 1 in s else 1))


@pytest.mark.usefixtures("inputs")
def test_mean_size_and_the_default_bandwidth():
    assert numbers(run("marginals --l-ensemble L.npy --mean-size 4")).sum() == pytest.approx(4)
    median = np.median(distances(X)[np.triu_indices(N, 1)])
    found = numbers(run("marginals --points -", stdin=Path("x.csv").read_text()))
    assert found == pytest.approx(marginals(minor(rbf(X, median))))


@pytest.mark.usefixtures("inputs")
def test_scores_must_match_the_items():
    np.savetxt("short.txt", Q[:-1])
    message = run("sample --matroid A.npy --weights short.txt", status=2).stderr
    assert "has 5 values, but A.npy has 6 items" in message


def test_the_main_job_slow():
    path = data("ailerons200.csv")
    result = run(
        f"sample --points {path} --standardize --bandwidth 8 --method mix --samples 1024 "
        "--steps 20000 --seed 1 --out sets.npy"
    )
    assert "200 items and 40 columns" in result.stderr
    kernel = rbf(standardized(np.loadtxt(path.strip("'"), delimiter=",", skiprows=1)), 8)
    marginal = kernel @ np.linalg.inv(np.eye(200) + kernel)
    p = np.diag(marginal)
    drawn = np.load("sets.npy")
    frequency = np.bincount(drawn[drawn >= 0], minlength=200) / 1024
    assert max(abs(frequency - p) / np.sqrt(p * (1 - p) / 1024)) < 4.5
    size_variance = p.sum() - (marginal**2).sum()
    assert abs(frequency.sum() - p.sum()) < 4 * math.sqrt(size_variance / 1024)
    # Independent items with the same marginals would vary half as much again.
    assert (drawn >= 0).sum(axis=1).var() == pytest.approx(size_variance, rel=0.18)


def test_the_summary_and_the_report_say_what_each_auto_became():
    result = run(f"sample {SMALL} --method mix --samples 30 --report r.json")
    report = json.loads(Path("r.json").read_text())
    assert (report["format"], report["method"], report["backend"]) == (1, "mix", "cpu")
    assert report["samples"] == 30
    assert 0 < report["accepted"] < report["proposals"] < 30 * report["steps"]
    assert report["seconds"]["setup"] > 0
    assert report["seconds"]["sampling"] > 0
    assert re.search(rf"steps +{report['steps']} \(auto: ", result.stderr)
    assert re.search(r"backend +cpu.*\(auto: .*to gain from a GPU", result.stderr)
    assert re.search(rf"seed +{report['seed']}\n", result.stderr)
    fixed = f"--seed {report['seed']} --steps {report['steps']}"
    assert run(f"sample {SMALL} --method mix --samples 30 {fixed}").stdout == result.stdout
    assert re.search(r"method +\S+ \(auto: \w", run(f"sample {SMALL}").stderr)


def test_run_flags_reach_the_chains():
    def draw(flags):
        return sets(run(f"sample {SMALL} --method mix --seed 3 {flags}").stdout)

    first = draw("--steps 40 --samples 6")
    assert draw("--steps 40 --samples 2 --first-chain 4 --threads 1") == first[4:]
    thinned = draw("--steps 40 --samples 10 --chains 6 --thin 25")
    assert thinned == first + draw("--steps 65 --samples 4")
    assert draw("--steps 0 --start 7,2") == [(2, 7)]
    assert draw("--steps 0 --start ''") == [()]

    def report(flags):
        draw(f"{flags} --report r.json")
        return json.loads(Path("r.json").read_text())

    assert report("--steps 9 --precision single")["precision"] == "single"
    assert report("--steps bound --epsilon 1e-6")["steps"] > report("--steps bound")["steps"]


@pytest.mark.usefixtures("inputs")
def test_check_judges_what_sample_wrote_and_plot_draws_it():
    run("sample --points x.csv --samples 3000 --seed 1 --out s.npy --plot s.svg")
    assert ElementTree.parse("s.svg").getroot().tag.endswith("svg")
    run("check --points x.csv --from s.npy --seed 2")
    run("check --points x.csv --bandwidth 0.5 --from s.npy --seed 2", status=1)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("--points - --vary size=2,3", ["- size=2", "- size=3"]),
        ("--l-ensemble L.npy --marginal-kernel K.npy", ["L.npy", "K.npy"]),
        (
            "--synthetic step:high=9,n=5,k=2 --vary high=2,3",
            ["step:n=5,k=2,high=2", "step:n=5,k=2,high=3"],
        ),
    ],
)
@pytest.mark.usefixtures("inputs")
def test_a_sweep_builds_each_model(model, names):
    line = f"sweep {model} --methods informed --chains 64 --max-steps 200 --seed 1 --out out"
    run(line, stdin=Path("x.csv").read_text())
    with open("out/summary.csv", newline="") as file:
        assert [row["model"].lstrip("'") for row in csv.DictReader(file)] == names


def test_ids_replace_numbers_in_flags_and_output():
    names = ["3", "Paris, TX", 'say "hi"', "0"]
    with open("towns.csv", "w", newline="") as file:
        csv.writer(file).writerows([("town", "x"), *zip(names, [0.5, 1.5, 2.5, 3.5])])
    model = "--points towns.csv --id-column town --size 3"
    run(f"""sample {model} --include '"Paris, TX", "say ""hi\"\"\"' --exclude 3 --out s.jsonl""")
    assert json.loads(Path("s.jsonl").read_text()) == names[1:]
    assert "no id '1'" in run(f"sample {model} --include 1", status=2).stderr
    run(f"marginals {model} --exclude 0 --out m.csv")
    with open("m.csv", newline="") as file:
        assert [(row[0], float(row[1])) for row in list(csv.reader(file))[1:]] == list(
            zip(names, [1, 1, 1, 0])
        )


@pytest.mark.parametrize("run_flags", ["--method mix --steps 60", "--method informed --steps 60"])
def test_the_emulated_gpu_draws_the_cpus_sets(run_flags):
    line = f"sample {SMALL} {run_flags} --samples 8 --seed 5"
    emulated = [built("tests/repel-emulated")]
    result = run(f"{line} --backend cuda --report r.json", program=emulated)
    assert result.stdout == run(f"{line} --backend cpu").stdout
    assert json.loads(Path("r.json").read_text())["backend"] == "cuda-emulated"


def test_bench_without_a_gpu_claims_no_agreement():
    out = run(f"bench {SMALL} --samples 8 --steps 100").stdout
    assert re.search(r"proposals/s +speed-up.*\ncpu +[\d.]+ +[1-9]\d* +1.00x", out)
    assert "Nothing was compared" in out


def test_bench_sizes_its_own_run_slow():
    out = run(f"bench {SMALL} --size 3").stdout
    assert out.startswith("exchange, ")
    assert float(re.search(r"\ncpu +([\d.]+)", out)[1]) >= 1


@pytest.mark.parametrize("flags", ["--steps 60", "--steps 60 --precision single", "--method exact"])
def test_bench_passes_a_sound_back_end_and_fails_a_wrong_one(flags):
    line = f"bench {SMALL} --samples 16 --seed 1 {flags}"
    faulty = [built("tests/repel-faulty")]
    assert "agree: 16 of 16" in run(line, program=faulty).stdout
    assert "DISAGREE" in run(line, status=1, program=faulty, env={"REPEL_FAULT": "stray"}).stdout


@pytest.mark.parametrize("flags", ["--steps 60", "--method exact"])
def test_bench_verifies_the_emulator_and_never_times_it(flags):
    line = f"bench {SMALL} --samples 8 --seed 1 {flags}"
    out = run(line, program=[built("tests/repel-emulated")]).stdout
    assert re.search(r"cuda-emulated +- +- +- .*not timed", out)
    assert "agree: 8 of 8" in out
