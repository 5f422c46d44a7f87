"""Turns a wheel that uses the system's BLAS and OpenMP into a manylinux wheel with its own.

    repair.py WHEEL FOLDER

auditwheel gives the libraries that it copies file names of their own, but leaves their symbols
alone. That is not enough beside a package that loads its libraries globally, as PyTorch does: its
symbols come first, so which OpenMP or BLAS ran would depend on the order of the imports. Hence
Repel's calls are first renamed: those of the BLAS to the prefixed ones of SciPy's OpenBLAS, and
those of OpenMP to a private copy's.
"""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

SYSTEM_BLAS = re.compile(r"blas|lapack|blis|mkl")
SYSTEM_OPENMP, OWN_OPENMP = "libgomp.so.1", "librepel_openmp.so.1"
CUDA_RUNTIME = "libcudart.so."


def run(*words: str | Path) -> str:
    return subprocess.check_output(words, text=True)


def symbols(binary: Path, which: str) -> set[str]:
    """The dynamic symbols that are "defined" or "undefined", without their versions."""
    lines = run("nm", "--dynamic", f"--{which}-only", binary).splitlines()
    return {line.split()[-1].partition("@")[0] for line in lines}


def needed(binary: Path) -> list[str]:
    return run("patchelf", "--print-needed", binary).split()


def add_prefix(binary: Path, prefix: str, names: set[str]) -> None:
    with tempfile.NamedTemporaryFile("w") as pairs:
        pairs.writelines(f"{name} {prefix}{name}\n" for name in sorted(names))
        pairs.flush()
        run("patchelf", "--rename-dynamic-symbols", pairs.name, binary)


def openblas_file(name: str) -> Path:
    files = importlib.metadata.files("scipy-openblas32") or []
    return Path(next(file for file in files if file.name == name).locate())


def use_own_blas(library: Path, folder: Path) -> None:
    blas = Path(shutil.copy(openblas_file("libscipy_openblas.so"), folder))
    offered = symbols(blas, "defined")
    calls = {name for name in symbols(library, "undefined") if f"scipy_{name}" in offered}
    add_prefix(library, "scipy_", calls)
    for name in filter(SYSTEM_BLAS.search, needed(library)):
        run("patchelf", "--remove-needed", name, library)
    run("patchelf", "--add-needed", blas.name, library)


def use_own_openmp(library: Path, binaries: list[Path], folder: Path) -> None:
    found = re.search(rf"{SYSTEM_OPENMP} => (/.*) \(", run("ldd", library))
    if not found:
        sys.exit(f"{library.name} does not use {SYSTEM_OPENMP}: build the wheel with CC=gcc")
    openmp = Path(shutil.copy(found[1], folder / OWN_OPENMP))
    users = [binary for binary in binaries if SYSTEM_OPENMP in needed(binary)]
    calls = symbols(openmp, "defined") & {s for one in users for s in symbols(one, "undefined")}
    for binary in (openmp, *users):
        add_prefix(binary, "repel_", calls)
    run("patchelf", "--set-soname", OWN_OPENMP, openmp)
    for binary in users:
        run("patchelf", "--replace-needed", SYSTEM_OPENMP, OWN_OPENMP, binary)


def fit_cuda_extra(module: Path, metadata: Path) -> None:
    """pyproject.toml lists NVIDIA's wheels for CUDA 13. Those for 12 have other names."""
    if not module.exists():
        print("This wheel is CPU-only: it was built without the CUDA toolkit.")
    elif f"{CUDA_RUNTIME}12" in needed(module):
        wanted = r"^(Requires-Dist: nvidia-[a-z-]+)[^;]*"
        metadata.write_text(re.sub(wanted, r"\1-cu12", metadata.read_text(), flags=re.MULTILINE))
    elif f"{CUDA_RUNTIME}13" not in needed(module):
        sys.exit("The extra `cuda` is for CUDA 12 or 13: build with one, or update pyproject.toml")


def add_licences(info: Path) -> None:
    parts = Path(__file__).with_name("NOTICE"), openblas_file("LICENSE.txt")
    (info / "licenses/LICENSE-bundled").write_text("".join(part.read_text() for part in parts))


def repair(wheel: Path, out: Path, work: Path) -> None:
    run("wheel", "unpack", wheel, "--dest", work)
    (tree,) = work.iterdir()
    (info,) = tree.glob("*.dist-info")
    native, libraries = tree / "repel/native", work / "libraries"
    library = native / "librepel.so"
    libraries.mkdir()
    use_own_openmp(library, sorted(native.iterdir()), libraries)
    use_own_blas(library, libraries)
    fit_cuda_extra(native / "librepel-cuda.so", info / "METADATA")
    add_licences(info)
    run("wheel", "pack", tree, "--dest-dir", work)
    (renamed,) = work.glob("*.whl")
    os.environ["LD_LIBRARY_PATH"] = str(libraries)  # where auditwheel finds them
    run("auditwheel", "repair", renamed, "--exclude", f"{CUDA_RUNTIME}*", "--wheel-dir", out)


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    with tempfile.TemporaryDirectory() as work:
        repair(Path(sys.argv[1]), Path(sys.argv[2]), Path(work))


if __name__ == "__main__":
    main()
