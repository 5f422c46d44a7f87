"""The library's result structs, as dataclasses with the same fields."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._inputs import Floats
from ._native import DeviceError, call, enum_values, ffi, lib, new_result, text
from ._recipe import reduced

T = TypeVar("T")


def from_struct(kind: type[T], struct: Any, **given: object) -> T:
    """Copies each field of `kind` that is not given from the C field of that name."""
    layout = ffi.typeof(struct)
    c_fields = dict((layout.item if layout.kind == "pointer" else layout).fields)
    assert is_dataclass(kind)
    for field in fields(kind):
        if field.name in given:
            continue
        value, c_type = getattr(struct, field.name), c_fields[field.name].type
        if c_type.kind == "enum":
            value = list(enum_values(c_type.cname.removeprefix("enum ")))[value]
        elif c_type.kind == "array":
            value = text(value)
        elif isinstance(field.type, type) and is_dataclass(field.type):
            value = from_struct(field.type, value)
        given[field.name] = value
    return kind(**given)


@dataclass(frozen=True)
class Report:
    """What a run did, and what each automatic choice became."""

    method: str
    method_reason: str
    backend: str
    backend_reason: str
    precision: str
    seed: int
    threads: int
    samples: int
    steps: int
    thin: int
    proposals: int
    accepted: int
    kappa: float
    setup_seconds: float
    sampling_seconds: float
    guarantee: str = "none"  # or "exact", "bound" or "diagnostics"
    epsilon: float = 0.0  # the total variation that "bound" allows


@dataclass(frozen=True, eq=False)
class Estimate:
    """The outcome of Measure.estimate_marginals(). It unpacks as `marginals, standard_errors`,
    and NumPy takes it for the marginals."""

    marginals: Floats
    standard_errors: Floats
    report: Report

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.marginals, self.standard_errors))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("estimate", self.marginals, self.standard_errors, asdict(self.report))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return (np.array if copy else np.asarray)(self.marginals, dtype=dtype)


@dataclass(frozen=True)
class CheckTest:
    """One test of a check. It rejects if `p_value` is at or below `threshold`."""

    name: str
    effect: float
    p_value: float
    threshold: float
    detail: str


@dataclass(frozen=True)
class CheckResult:
    """The outcome of Measure.check(). It is true only if the verdict is "pass".

    `reference` is "exact", or the chain that ran `reference_steps` from each sample to make
    exchangeable pairs. It is "" if an impossible set left no need of one.
    """

    verdict: Literal["pass", "fail", "inconclusive"]
    reason: str
    tests: dict[str, CheckTest]
    samples: int
    used: int
    seed: int
    report: Report | None
    reference: str = ""
    reference_steps: int = 0

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __str__(self) -> str:
        rows = [
            f"{test.name:16}  {test.effect:10.3g}  {test.p_value:9.2g}  {test.detail}"
            for test in self.tests.values()
        ]
        head = f"{'test':16}  {'effect':>10}  {'p-value':>9}  the effect"
        return "\n".join([head, *rows, f"{self.verdict}: {self.reason}"])


Mixing = Literal["converged", "unconverged", "constant"]


@dataclass(frozen=True)
class Statistics:
    """The diagnostics of one quantity. One that does not apply is NaN."""

    mixing: Mixing
    psrf: float
    rhat: float
    nested_rhat: float
    ess_bulk: float
    ess_tail: float


@dataclass(frozen=True)
class TraceDiagnosis:
    """The outcome of diagnose_traces(): a Statistics for each quantity."""

    statistics: list[Statistics]
    multivariate_psrf: float


@dataclass(frozen=True)
class Diagnosis:
    """The outcome of Measure.diagnose()."""

    mixing: Mixing
    size: Statistics
    log_probability: Statistics
    items: Statistics
    multivariate_psrf: float
    chains: int
    draws: int
    report: Report


@dataclass(frozen=True)
class Device:
    """Something to run on: pass its `backend` and `device` to a call. `memory` is in bytes."""

    backend: str
    device: int
    name: str
    memory: int


def _devices_of(backend: int) -> list[Device]:
    info, found = new_result("repel_device_info"), list[Device]()
    while not found or len(found) < info.count:
        call(lib.repel_device_describe, backend, len(found), info)
        found.append(from_struct(Device, info, device=len(found)))
    return found


def devices() -> list[Device]:
    """The CPU, and each usable GPU. To learn why there is none, sample with backend="cuda"."""
    found = _devices_of(lib.REPEL_BACKEND_CPU)
    try:
        return found + _devices_of(lib.REPEL_BACKEND_CUDA)
    except DeviceError:
        return found
