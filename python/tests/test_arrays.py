"""Other libraries' arrays, by stand-ins that refuse what the real ones refuse."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import repel


@dataclass
class Tensor:
    values: np.ndarray
    dtype: str
    on_gpu: bool = True
    requires_grad: bool = True
    layout = "torch.strided"

    def __array__(self, dtype=None, copy=None):
        return self.numpy()

    def numpy(self):
        if self.on_gpu or self.requires_grad or self.dtype == "torch.bfloat16":
            raise TypeError("can't convert this tensor to numpy")
        return self.values

    def detach(self):
        return replace(self, requires_grad=False)

    def cpu(self):
        return replace(self, on_gpu=False)

    def float(self):
        return replace(self, values=self.values.astype(np.float32), dtype="torch.float32")

    def is_floating_point(self):
        return "float" in self.dtype

    def resolve_conj(self):
        return self

    resolve_neg = resolve_conj


def tensor(values):
    return Tensor(values, "torch.bfloat16" if values.dtype.kind == "f" else "torch.int64")


@dataclass
class CupyArray:
    values: np.ndarray
    __cuda_array_interface__ = None

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def get(self):
        return self.values


@dataclass
class JaxArray:
    values: np.ndarray

    def __dlpack_device__(self):
        return 2, 0

    @property
    def __cuda_array_interface__(self):
        raise RuntimeError("not for this type")

    def __array__(self, dtype=None, copy=None):
        return self.values


def bfloat16(values):
    ml_dtypes = pytest.importorskip("ml_dtypes")
    return JaxArray(values.astype(ml_dtypes.bfloat16) if values.dtype.kind == "f" else values)


@pytest.mark.parametrize("wrap", [tensor, CupyArray, JaxArray, bfloat16])
def test_they_give_what_numpy_arrays_do(wrap):
    rng = np.random.default_rng(0)
    rows = (rng.integers(-99, 99, (20, 6)) / 64).astype(np.float32)  # exact in bfloat16
    quality = (rng.integers(32, 99, (3, 8)) / 64).astype(np.float32)
    lists, groups = rng.permutation(24).reshape(3, 8) % 20, np.arange(20) % 4

    def results(given):
        measure = repel.points(
            given(rows[:8]), quality=given(quality[0]), include=given(groups[:1])
        )
        options = {"kernel": "cosine", "size": 3, "quality": given(quality)}
        batches = [
            repel.batch(given(rows), candidates=given(lists), shown=given(lists[:, :1]), **options),
            repel.batch(given(rows[lists]), **options),
            repel.batch([given(rows[row]) for row in lists], **options),
        ]
        return [
            measure.greedy(3, groups=given(groups[:8]), shown=given(groups[1:2])).tolist(),
            measure.log_weights(given(groups[:4].reshape(2, 2))).tolist(),
            repel.features([given(row) for row in rows], size=2).sample(3, seed=1).tolist(),
            repel.graph(given(np.array([[0, 1], [1, 2], [2, 0]]))).greedy().tolist(),
            batches[0].greedy(groups=given(groups), most=2).tolist(),
            *(batch.sample(2, seed=1).tolist() for batch in batches),
        ]

    assert results(wrap) == results(np.asarray)
