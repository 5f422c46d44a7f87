"""Every run says what is known of its sets, in the summary and in the report."""

import json
from pathlib import Path

import pytest
from command import SMALL, run

WIDE = "--synthetic clusters:n=3000,dim=16 --size 8"


@pytest.mark.parametrize(
    ("flags", "method", "guarantee", "epsilon"),
    [
        (SMALL, "exact", "exact", None),
        (WIDE, "down-up", "bound", 0.01),
        (f"{WIDE} --epsilon 1e-5", "down-up", "bound", 1e-5),
        (f"{SMALL} --method mix --steps bound", "mix", "bound", 0.01),
        (f"{SMALL} --method informed", "informed", "diagnostics", None),
        (f"{SMALL} --method down-up --steps 3", "down-up", "none", None),
    ],
)
def test_the_guarantee_is_stated(flags, method, guarantee, epsilon):
    summary = run(f"sample {flags} --seed 1 --report r.json").stderr
    report = json.loads(Path("r.json").read_text())
    assert (report["method"], report["guarantee"], report["epsilon"]) == (
        method,
        guarantee,
        epsilon,
    )
    assert f"\nguarantee {guarantee}" in summary
