"""What Python programmers expect: pickles, keywords in help(), and their own random state."""

import inspect
import io
import mmap
import multiprocessing
import pickle
import pydoc
import weakref
from operator import methodcaller

import numpy as np
import pandas as pd
import pytest

import repel

ROWS = np.random.default_rng(0).normal(size=(12, 5))
QUALITY = np.linspace(0.5, 3, 12)
GRAM = ROWS @ ROWS.T


def at_most_three(items):
    return float(items.sum()) / 10 if len(items) <= 3 else -np.inf


MEASURES = {
    "points": lambda: repel.points(ROWS, kernel="matern32", standardize=True, quality=QUALITY),
    "floats": lambda: repel.points(ROWS.astype(np.float32), bandwidth=2, mean_size=3),
    "frame": lambda: repel.points(pd.DataFrame(ROWS, index=list("abcdefghijkl")), size=3),
    "features": lambda: repel.features(ROWS, size=4, include=[2]).condition(exclude=[7]),
    "l_ensemble": lambda: repel.l_ensemble(GRAM + 1e-4 * np.eye(12), tolerance=1e-3, size=2),
    "marginal_kernel": lambda: repel.marginal_kernel(GRAM / 100),
    "synthetic": lambda: repel.synthetic("clusters:n=12,seed=4", bandwidth=0.5),
    "graph": lambda: repel.graph([("a", "b"), ("b", "c"), ("a", "c")], weights=[1, 2, 3]),
    "matroid": lambda: repel.matroid(ROWS),
    "bernoulli": lambda: repel.bernoulli(QUALITY / 4, size=5),
    "inclusion": lambda: repel.inclusion([0.2, 0.8, 0.5, 0.5]),
    "custom": lambda: repel.custom(7, at_most_three, exclude=[1]),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MEASURES)
def test_a_measure_pickles(name):
    measure = MEASURES[name]()
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(measure))))
    assert (repr(copy), list(copy.ids)) == (repr(measure), list(measure.ids))
    assert np.array_equal(copy.marginals(), measure.marginals())
    assert copy.sample(20, seed=1) == measure.sample(20, seed=1)


def test_a_changed_input_never_changes_a_pickle():
    small, large = ROWS.copy(), np.random.default_rng(0).normal(size=(70_000, 8))
    measures = [repel.points(rows, size=3) for rows in (small, large)]
    before = [pickle.dumps(one) for one in measures]
    assert pickle.loads(before[1]).sample(seed=1) == measures[1].sample(seed=1)
    for rows in small, large:
        rows[[4, 5]] = rows[[5, 4]]
    assert pickle.dumps(measures[0]) == before[0]
    with pytest.raises(ValueError, match="changed since"):
        pickle.dumps(measures[1])


@pytest.mark.parametrize("view", [np.frombuffer, lambda memory: np.ndarray(600, buffer=memory)])
def test_a_buffer_may_be_closed(view, monkeypatch):
    monkeypatch.setattr("repel._recipe.MOST_COPIED_BYTES", 100)
    with mmap.mmap(-1, 4800) as memory:
        memory[:] = np.tile(ROWS, (10, 1)).tobytes()
        measure = repel.points(view(memory).reshape(-1, 5), size=3)
        memory[:] = bytes(4800)
        pickle.dumps(measure)
    assert pickle.loads(pickle.dumps(measure)).sample(seed=1) == measure.sample(seed=1)


def test_other_large_inputs_are_kept_and_not_copied(tmp_path, monkeypatch):
    monkeypatch.setattr("repel._recipe.MOST_COPIED_BYTES", 100)
    np.save(tmp_path / "rows.npy", ROWS)
    for load in ROWS.copy, lambda: np.load(tmp_path / "rows.npy", mmap_mode="r"):
        rows = load()
        alive, measure = weakref.ref(rows), repel.points(rows, size=3)
        del rows
        assert alive() is not None
        assert pickle.loads(pickle.dumps(measure)).sample(seed=1) == measure.sample(seed=1)


def batches():
    yield repel.batch([ROWS, ROWS[:7]], quality=[QUALITY, QUALITY[:7]], kernel="laplace", size=3)
    candidates = [[0, 1, 2, 3, 9], [4, 5, 6, 7, -1]]
    yield repel.batch(ROWS, candidates=candidates, shown=[[1], []], features=True, size=2)


@pytest.mark.parametrize("batch", list(batches()))
def test_a_batch_pickles(batch):
    copy = pickle.loads(pickle.dumps(batch))
    assert np.array_equal(copy.greedy(), batch.greedy())
    assert np.array_equal(copy.sample(5, seed=1), batch.sample(5, seed=1))


def versioned():
    table = pd.DataFrame({"id": range(12), "v": list(ROWS)})
    with pytest.warns(UserWarning, match="took the vectors"):
        measure, batch = repel.points(table, size=2), repel.batch([table], size=2)
    return measure, batch, batch.greedy(), batch.sample(), measure.estimate_marginals(4)


def test_a_pickle_names_only_its_restore_function():
    class Loader(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("repel"):
                seen.append(f"{module}.{name}")
            return super().find_class(module, name)

    for one in versioned():
        seen = []
        copy = Loader(io.BytesIO(pickle.dumps(one))).load()
        assert seen == [f"repel._pickles.restore_{type(one).__name__.lower()}"]
        assert repr(copy) == repr(one)
        if isinstance(one, repel.Slates):
            assert (copy, copy.report, copy.items.flags.writeable) == (one, one.report, False)


def test_a_later_version_is_refused():
    for one in versioned():
        restore, (version, *state) = one.__reduce__()
        assert version == 1
        with pytest.raises(ValueError, match=r"version 2.*upgrade"):
            restore(2, *state)


def test_a_measure_reaches_a_spawned_worker(measure):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        [samples] = pool.map(methodcaller("sample", 5, seed=3), [measure])
    assert samples == measure.sample(5, seed=3)


def test_help_shows_every_keyword():
    assert "Unpack[" not in pydoc.render_doc(repel)
    keywords = list(inspect.signature(repel.points).parameters)[1:]
    assert {"size", "quality", "kernel", "bandwidth", "standardize"} < set(keywords)
    assert repel.points(ROWS, **dict.fromkeys(keywords)).size is None
    assert "bandwidth" in pydoc.render_doc(repel.points).split(") ->")[0]
    assert "seed" in inspect.signature(repel.Measure.sample).parameters
    estimating = inspect.signature(repel.Measure.estimate_marginals).parameters
    assert {"seed", "chains", "thin"} & set(estimating) == {"seed"}


def test_a_random_state_seeds_and_advances(measure):
    state = np.random.RandomState(5)
    first, second = (measure.sample(9, seed=state) for _ in range(2))
    assert first == measure.sample(9, seed=np.random.RandomState(5)) != second
