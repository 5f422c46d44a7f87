"""`repel marginals --estimate`: its formats and flags. tests/check has the statistics."""

import csv
import json
from pathlib import Path

import pytest
from command import SMALL, run

ESTIMATE = f"marginals {SMALL} --size 4 --include 2 --estimate --seed 1"


def test_every_format_has_the_estimates_and_two_have_their_errors():
    done = run(ESTIMATE)
    assert "64 samples" in done.stderr
    estimates = [float(line) for line in done.stdout.splitlines()]
    assert sum(estimates) == pytest.approx(4)
    run(f"{ESTIMATE} --out p.csv")
    run(f"{ESTIMATE} --out p.jsonl")
    table = csv.DictReader(Path("p.csv").read_text().splitlines())
    rows = [{name: float(cell) for name, cell in row.items()} for row in table]
    assert rows == [json.loads(line) for line in Path("p.jsonl").read_text().splitlines()]
    assert [row["marginal"] for row in rows] == estimates
    assert rows[2] == {"item": 2, "marginal": 1, "standard_error": 0}
    exact = run(f"marginals {SMALL} --size 4 --include 2").stdout.split()
    for row, truth in zip(rows, exact, strict=True):
        assert abs(row["marginal"] - float(truth)) <= 4 * row["standard_error"] < 0.2


def test_one_sample_has_no_standard_error():
    run(f"{ESTIMATE} --samples 1 --out p.jsonl")
    assert json.loads(Path("p.jsonl").read_text().splitlines()[0])["standard_error"] is None


@pytest.mark.parametrize("flag", ["--samples", "--seed"])
def test_exact_marginals_take_no_samples(flag):
    assert f"{flag} needs --estimate" in run(f"marginals {SMALL} {flag} 5", 2).stderr
