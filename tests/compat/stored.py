"""The commands that make the stored files. To store a release's, in a folder with points.csv:

stored.py PATH_OF_ITS_COMMAND
"""

import shlex
import subprocess
import sys
from pathlib import Path

MODEL = "--points points.csv --bandwidth 1"
NAMED = f"{MODEL} --id-column name"
EXTENSIONS = ["txt", "jsonl", "csv", "npy"]
DRAW = "--samples 150 --seed 1 --method mix --steps 500 --threads 1"
REPORTS = {
    "sample.json": f"sample {MODEL} --size 2 --samples 9 --chains 3 --seed 1 --threads 1",
    "check.json": f"check {MODEL} --seed 1 --threads 1",
    "check-from.json": f"check {MODEL} --from sets.txt --seed 1",
}
SWEEP = f"sweep {MODEL} --methods mix,exact --chains 64 --max-steps 8 --seed 1 --threads 1 --out ."


def lines():
    for extension in EXTENSIONS:
        yield f"sample {MODEL} {DRAW} --out sets.{extension}"
        if extension != "npy":  # which holds indices either way
            yield f"sample {NAMED} {DRAW} --out ids.{extension}"
    yield from (f"{line} --report {name}" for name, line in REPORTS.items())
    yield SWEEP


if __name__ == "__main__":
    for line in lines():
        subprocess.run([sys.argv[1], *shlex.split(line)], check=True)
    for picture in [*Path().glob("*.svg"), Path("report.html")]:
        picture.unlink()
