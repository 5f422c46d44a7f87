"""Samples, streams, and how a call behaves among threads, signals and processes."""

import gc
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import repel

ENDLESS = {"method": "mix", "steps": 1e14}


def test_samples_are_a_sequence_of_index_arrays(measure):
    samples = measure.sample(50, seed=1)
    lists = samples.tolist()
    assert len(samples) == 50
    assert samples[-1].tolist() == lists[49]
    assert samples[40:3:-7].tolist() == lists[40:3:-7]
    assert samples[:0].tolist() == []
    assert samples.sizes.tolist() == list(map(len, lists))
    assert [np.flatnonzero(row).tolist() for row in samples.mask()] == lists
    assert lists[7] in samples
    assert samples.count(lists[7]) == lists.count(lists[7])
    assert samples.index(lists[7]) == lists.index(lists[7])
    assert np.shares_memory(samples[np.argmax(samples.sizes)], samples.items)
    with pytest.raises(IndexError):
        samples[50]
    with pytest.raises(ValueError, match="read-only"):
        samples.offsets[1] = 10**9
    with pytest.raises(ValueError, match="differ in size"):
        np.asarray(samples)
    assert np.asarray(measure.condition(size=3).sample(5)).shape == (5, 3)

    copy = pickle.loads(pickle.dumps(samples))
    assert copy == samples != samples[1:]
    assert copy.report == samples.report


def test_a_set_outlives_its_samples_and_measure(data):
    first = repel.points(data, size=4).sample(1000, seed=1)[0]
    expected = first.tolist()
    gc.collect()
    others = [repel.points(data, size=4).sample(1000, seed=seed) for seed in range(2, 6)]
    assert first.tolist() == expected != others[0][0].tolist()


def test_the_report_repeats_a_run(measure):
    samples = measure.sample(1e2, method="mix")
    report = samples.report
    assert (report.method, report.samples) == ("mix", 100)
    assert 0 < report.accepted < report.proposals
    assert measure.sample(100, method="mix", steps=report.steps, seed=report.seed) == samples
    assert measure.sample(100, method="mix") != samples
    first, second = (measure.sample(9, seed=np.random.default_rng(1)) for _ in range(2))
    assert first == second


@pytest.mark.parametrize("run", [{}, {"method": "mix", "steps": 50, "chains": 4, "thin": 5}])
def test_a_stream_gives_the_same_sets_in_batches(measure, run):
    batches = list(measure.stream(100, batch=16, seed=1, **run))
    assert len(batches) > 1
    streamed = [one for batch in batches for one in batch.tolist()]
    assert streamed == measure.sample(100, seed=1, **run).tolist()


def test_an_unseeded_stream_reports_its_seed(measure):
    batch = next(measure.stream(1))
    assert batch.tolist() == measure.sample(1, seed=batch.report.seed).tolist()


def test_a_stream_stops_when_dropped_and_raises_its_errors(measure):
    threads = threading.active_count()
    for _ in measure.stream(1e12, batch=8):
        break
    assert threading.active_count() == threads
    with pytest.raises(ValueError, match="exchange"):
        next(measure.condition(size=2).stream(5, method="add-delete"))


def test_an_open_stream_does_not_hold_up_the_exit():
    code = "import repel; s = repel.points([1, 2, 3]).stream(1e12, batch=8); next(s)"
    done = subprocess.run([sys.executable, "-c", code], timeout=60, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_errors_are_ordinary_exceptions(measure):
    with pytest.raises(repel.UnconvergedError):
        measure.sample(method="mix", max_steps=5)
    with pytest.raises(repel.UnsupportedError):
        repel.custom(60, lambda items: 0.0).marginals()
    with pytest.raises(TypeError, match="did you mean 'steps'"):
        measure.sample(step=5)
    with pytest.raises(TypeError, match="'seed'"):
        measure.marginals(seed=5)
    for bad in ({"steps": -1}, {"seed": -1}, {"method": "gibbs"}, {"threads": 2**32 + 1}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            measure.sample(**bad)
    assert repel.devices()[0].backend == "cpu"
    if len(repel.devices()) == 1:
        with pytest.raises(repel.DeviceError, match="missing"):
            measure.sample(backend="cuda")


class Planted(Exception):
    pass


def plant(*_):
    raise Planted


def test_exceptions_in_callbacks_reach_the_caller(measure, capfd):
    with pytest.raises(Planted):
        repel.custom(5, plant)
    with pytest.raises(TypeError):
        repel.custom(5, lambda items: None)
    armed = []
    late = repel.custom(5, lambda items: plant() if armed else 0)
    ratio = repel.custom(5, lambda items: 0, log_ratio=lambda *move: plant() if armed else 0)
    armed.append(True)
    for faulty in (late, ratio):
        with pytest.raises(Planted):
            faulty.sample(method="mix", steps=1000, seed=1)
        with pytest.raises(Planted):
            list(faulty.stream(1, method="mix", steps=1000, seed=1))
    with pytest.raises(Planted):
        measure.sample(progress=plant, **ENDLESS)
    assert len(measure.sample()) == 1
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("kind", ["sample", "stream", "custom"])
def test_ctrl_c_ends_a_run(measure, kind):
    """The signal comes from another Python thread, which runs only if the GIL is free."""
    if kind == "custom":
        measure = repel.custom(5, len)
    main = threading.get_ident()
    timer = threading.Timer(0.1, signal.pthread_kill, (main, signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            list((measure.stream if kind == "stream" else measure.sample)(4, **ENDLESS))
    finally:
        timer.join()
        signal.signal(signal.SIGINT, before)


def test_progress(measure, capsys):
    seen = []
    run = {"method": "mix", "steps": 5e4}
    measure.sample(100, progress=lambda *tick: seen.append(tick), **run)
    assert seen
    assert all(stage and 0 <= fraction <= 1 for stage, fraction in seen)
    assert capsys.readouterr().err == ""
    measure.sample(100, progress=True, **run)
    shown = capsys.readouterr().err
    assert "%" in shown
    assert shown.endswith(" \r")


def test_threads_share_a_measure(measure):
    def draw(seed):
        return measure.sample(200, seed=seed)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(draw, range(8))) == list(map(draw, range(8)))


def draw_on_two_threads():
    return repel.synthetic("clusters:n=50").sample(500, method="mix", steps=99, seed=1, threads=2)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_sample():
    expected = draw_on_two_threads()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(draw_on_two_threads).get(60) == expected


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("method", "stage"), [("exact", "eigendecomposition"), ("mix", "pilot chains")]
)
def test_a_process_forked_during_another_threads_set_up_can_sample(method, stage):
    measure = repel.synthetic("clusters:n=50")
    held, released = threading.Event(), threading.Event()

    def draw(progress=False):
        return measure.sample(20, method=method, seed=1, threads=2, progress=progress)

    def hold(now, _fraction):
        if now == stage:
            held.set()
            released.wait(60)

    processes = multiprocessing.get_context("fork")
    received, sent = processes.Pipe()
    with ThreadPoolExecutor(1) as threads:
        in_parent = threads.submit(draw, hold)
        assert held.wait(60)
        child = processes.Process(target=lambda: sent.send(draw()), daemon=True)
        child.start()
        answered = received.poll(30)
        released.set()
        assert answered
        assert received.recv() == in_parent.result()
    child.join()


def test_swaps_judged_in_windows_never_seat_two_twins():
    points = np.random.default_rng(4).normal(size=(2000, 32))
    points[1000:1020] = points[:20]
    quality = np.ones(2000)
    quality[:20] = quality[1000:1020] = 1e10
    measure = repel.points(points, quality=quality, bandwidth=8, size=40)
    sets = np.asarray(measure.sample(4, method="exchange", steps=50_000, seed=1, backend="cpu"))
    for items in sets:
        assert sorted(items[items % 1000 < 20] % 1000) == list(range(20))
