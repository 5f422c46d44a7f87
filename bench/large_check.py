"""Checks of 30 of 300,000 points, where there is no exact law. Exits 1 on a wrong verdict."""

from __future__ import annotations

import sys
import time

import repel

SPEC, SIZE, SAMPLES = "clusters:n=300000,dim=16", 30, 4096


def main() -> int:
    measure = repel.synthetic(SPEC, size=SIZE)
    assert measure.bandwidth
    wider, narrower = (
        repel.synthetic(SPEC, size=SIZE, bandwidth=factor * measure.bandwidth)
        for factor in (1.2, 0.8)
    )
    cases = {
        "right": (measure.sample(SAMPLES, seed=1), "pass"),
        "exchange, 120 steps": (
            measure.sample(SAMPLES, method="exchange", steps=4 * SIZE, seed=2),
            "fail",
        ),
        "down-up, 15 steps": (
            measure.sample(SAMPLES, method="down-up", steps=SIZE // 2, seed=3),
            "fail",
        ),
        "bandwidth 20% wide": (wider.sample(SAMPLES, seed=4), "fail"),
        "bandwidth 20% narrow": (narrower.sample(SAMPLES, seed=5), "fail"),
    }
    print("samples               verdict  reference  least p-value  of           CPU seconds")
    wrong = False
    for name, (sets, verdict) in cases.items():
        began = time.process_time()
        result = measure.check(sets, seed=0)
        worst = min(result.tests.values(), key=lambda test: test.p_value)
        print(
            f"{name:21} {result.verdict:8} {result.reference:10} {worst.p_value:13.2g}  "
            f"{worst.name:12} {time.process_time() - began:11.1f}",
            flush=True,
        )
        wrong |= result.verdict != verdict
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main())
