"""Runs the built programs, for the end-to-end tests."""

import os
import shlex
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("REPEL_BUILD_DIR", ROOT / "build")).resolve()
REPEL = str(BUILD / "repel")
SMALL = "--synthetic step:n=12,k=4,high=3"
PATIENCE = 60  # seconds; only a hang reaches it

# Any real GPU is hidden, so that the tests mean the same everywhere.
ENVIRONMENT = {**os.environ, "CUDA_VISIBLE_DEVICES": "", "OMP_WAIT_POLICY": "passive"}

started = []


def built(name):
    if not (BUILD / name).exists():
        pytest.skip(f"{name} is not in this build")
    return str(BUILD / name)


def data(name):
    path = Path(os.environ.get("REPEL_DATA_DIR", "")) / name
    if not path.exists():
        pytest.skip(f"{name} is not in $REPEL_DATA_DIR")
    return shlex.quote(str(path))


def start(line, program=(REPEL,), env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    options.setdefault("stdin", subprocess.PIPE)
    words = [*program, *shlex.split(line)]
    started.append(subprocess.Popen(words, env=ENVIRONMENT | (env or {}), text=True, **options))
    return started[-1]


def finish(process, status=0, stdin=None):
    out, err = process.communicate(stdin, timeout=PATIENCE)
    assert status is None or process.returncode == status, err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def run(line, status=0, stdin=None, **options):
    """Runs `repel LINE`, which must exit with `status`."""
    return finish(start(line, **options), status, stdin)


def sets(text):
    return [tuple(map(int, line.split())) for line in text.splitlines()]


def files():
    return sorted(os.listdir())


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def has_temporary():
    try:
        return any(name.endswith(".tmp") and os.path.getsize(name) for name in files())
    except FileNotFoundError:  # the empty one that tries the folder, before the work
        return False


def interrupt(process, number, written=None):
    """Signals a run once its first samples are on disk, and returns its last words."""
    wait_until(written or has_temporary, process)
    process.send_signal(number)
    return finish(process, None)


def resume_line(message):
    """The command that an interrupted run printed."""
    lines = message.splitlines()
    (at,) = (i for i, line in enumerate(lines) if "interrupted after" in line)
    return lines[at + 1]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """Gives a test a folder of its own, and ends the endless runs that a failed one leaves."""
    monkeypatch.chdir(tmp_path)
    yield
    while started:
        with started.pop() as process:
            process.kill()
