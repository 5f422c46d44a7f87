"""A build goes on without CUDA where it cannot have it."""

import subprocess
from pathlib import Path

import pytest
from command import BUILD

SOURCE = Path(__file__).resolve().parents[2]


def test_a_host_compiler_that_nvcc_rejects_gives_a_cpu_only_build_slow():
    if not (BUILD / "librepel-cuda.so").exists():
        pytest.skip("this build has no CUDA toolkit")
    compiler = Path("too-new-c++").resolve()
    compiler.write_text('#!/bin/sh\nexec c++ -U__GNUC__ -D__GNUC__=99 "$@"\n')
    compiler.chmod(0o755)
    options = ["-DREPEL_MPI=OFF", f"-DCMAKE_CUDA_HOST_COMPILER={compiler}"]
    said = subprocess.check_output(["cmake", "-S", SOURCE, "-B", "adapted", *options], text=True)
    assert "this build is CPU-only" in said
    assert "unsupported GNU version" in said
    assert "CMAKE_CUDA_HOST_COMPILER" in said
