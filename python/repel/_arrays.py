"""Other libraries' arrays, as NumPy's. They are known by their methods, so none is imported."""

from typing import Any

import numpy as np

# PyTorch's floating types that NumPy has too.
SHARED_FLOATS = frozenset({"torch.float16", "torch.float32", "torch.float64"})


def _is_tensor(data: object) -> bool:
    return hasattr(data, "detach") and hasattr(data, "is_floating_point")


def _is_foreign(data: object) -> bool:
    if isinstance(data, np.ndarray | np.generic):
        return False
    # Some raise if the property is read, so it is looked for on the class.
    on_device = hasattr(type(data), "__cuda_array_interface__")
    return on_device or hasattr(data, "__dlpack_device__") or _is_tensor(data)


def _from_tensor(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    if str(tensor.layout) != "torch.strided":
        tensor = tensor.to_dense()
    if tensor.is_floating_point() and str(tensor.dtype) not in SHARED_FLOATS:
        tensor = tensor.float()
    return tensor.resolve_conj().resolve_neg().numpy()


def _from_foreign(data: Any) -> Any:
    if _is_tensor(data):
        return _from_tensor(data)
    for copy in ("get", "copy_to_host"):  # CuPy and Numba refuse to copy unasked
        if hasattr(data, copy):
            return getattr(data, copy)()
    return np.asarray(data)


def on_host(data: Any) -> Any:
    """A PyTorch, JAX or CuPy array as a NumPy one, and a list of them as a list of those. Anything
    else is returned as it is.

    It shares memory where it can. It copies from a GPU, and turns the floats that NumPy lacks, such
    as bfloat16, into float32, which holds them exactly.
    """
    if isinstance(data, list | tuple):
        nested = data and (_is_foreign(data[0]) or isinstance(data[0], np.ndarray))
        return [on_host(part) for part in data] if nested else data
    if _is_foreign(data):
        data = _from_foreign(data)
    if isinstance(data, np.ndarray) and data.dtype.type.__module__.startswith("ml_dtypes"):
        return data.astype(np.float32 if "float" in data.dtype.name else np.int32)
    return data
