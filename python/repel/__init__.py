"""Diverse random subsets from determinantal and other strongly Rayleigh measures.

>>> measure = repel.points(data, size=10)
>>> measure.sample(100, seed=1)[0]      # ten row numbers
>>> measure.check().verdict             # the sampler against the exact law
"""

from ._batch import Batch, batch
from ._measure import Measure
from ._mixing import SweepRow, diagnose_traces, sweep
from ._models import (
    bernoulli,
    custom,
    features,
    graph,
    inclusion,
    l_ensemble,
    marginal_kernel,
    matroid,
    points,
    synthetic,
)
from ._native import (
    DeviceError,
    IllConditionedError,
    UnconvergedError,
    UnsupportedError,
    version,
)
from ._results import (
    CheckResult,
    CheckTest,
    Device,
    Diagnosis,
    Estimate,
    Report,
    Statistics,
    TraceDiagnosis,
    devices,
)
from ._samples import Samples
from ._signatures import spell_out_keywords as _spell_out_keywords
from ._slates import Slates

__version__ = version()

__all__ = [
    "Batch",
    "CheckResult",
    "CheckTest",
    "Device",
    "DeviceError",
    "Diagnosis",
    "Estimate",
    "IllConditionedError",
    "Measure",
    "Report",
    "Samples",
    "Slates",
    "Statistics",
    "SweepRow",
    "TraceDiagnosis",
    "UnconvergedError",
    "UnsupportedError",
    "batch",
    "bernoulli",
    "custom",
    "devices",
    "diagnose_traces",
    "features",
    "graph",
    "inclusion",
    "l_ensemble",
    "marginal_kernel",
    "matroid",
    "points",
    "sweep",
    "synthetic",
]

_spell_out_keywords(globals()[name] for name in __all__)
