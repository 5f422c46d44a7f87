"""The package against the header, and against the command."""

import dataclasses
import os
import re
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest

import repel
from _repel_command import native_file
from repel import _models, _options
from repel._native import enum_values, ffi, lib, text

INCLUDE = Path(__file__).resolve().parents[2] / "include"
HEADERS = [*INCLUDE.glob("repel/*.h"), INCLUDE.parent / "src/io/frame_roles.h"]
COMMAND = native_file("repel")


def c_fields(struct):
    return {name for name, _ in ffi.typeof(struct).fields} - {"struct_size"}


def compiles(assertions):
    lines = [f'#include "{header}"' for header in HEADERS]
    lines += [f'_Static_assert({one}, "{one}");' for one in assertions]
    compiler = [os.environ.get("CC", "cc"), "-fsyntax-only", f"-I{INCLUDE}", "-xc", "-"]
    return subprocess.run(compiler, input="\n".join(lines), text=True).returncode == 0


def test_layouts_and_constants_agree_with_the_compiler():
    assertions = []
    for name in ffi.list_types()[0]:
        if ffi.typeof(name).kind == "struct" and name != "repel_measure":  # which is opaque
            assertions.append(f"sizeof({name}) == {ffi.sizeof(name)}")
            for member, field in ffi.typeof(name).fields:
                assertions.append(f"offsetof({name}, {member}) == {field.offset}")
                assertions.append(f"sizeof((({name} *)0)->{member}) == {ffi.sizeof(field.type)}")
    for name in dir(lib):
        if name.startswith("REPEL_"):
            assertions.append(f"(uint64_t){name} == {getattr(lib, name) % 2**64}u")
    assert len(assertions) > 200
    assert compiles(assertions)
    assert not compiles(["offsetof(repel_sets, items) == 0"])


def test_every_function_of_the_library_is_offered():
    files = Path(repel.__file__).parent.glob("_*.py")
    source = "".join(path.read_text() for path in files if path.name != "_ffi.py")
    missing = {name for name in dir(lib) if name.startswith("repel_")}
    missing -= set(re.findall(r"lib\.(repel_\w+)", source))
    missing -= {"repel_measure_condition"}  # the package calls its form with options
    missing -= {"repel_resolve"}  # a run's report has what it would give
    assert {name for name in missing if not name.endswith(("_init", "_name"))} == set()


def test_names_agree_with_c():
    assert c_fields("repel_run_options") - _options.RUN_OPTIONS == {
        "samples",
        "start_size",
        "progress_user",
    }
    assert c_fields("repel_model_options") - set(_models.PointOptions.__annotations__) == {
        "quality_count",
        "progress_user",
    }
    for kind, struct in [
        (repel.Report, "repel_report"),
        (repel.CheckTest, "repel_check_test"),
        (repel.Statistics, "repel_statistics"),
        (repel.Diagnosis, "repel_diagnosis"),
    ]:
        assert c_fields(struct) <= {field.name for field in dataclasses.fields(kind)}
    for enum in ("method", "kernel", "verdict"):
        for name, value in enum_values(f"repel_{enum}").items():
            assert text(getattr(lib, f"repel_{enum}_name")(value)) == name
    assert set(typing.get_args(_options.Method)) == set(enum_values("repel_method"))
    parts = lib.REPEL_VERSION_MAJOR, lib.REPEL_VERSION_MINOR, lib.REPEL_VERSION_PATCH
    assert repel.__version__ == ".".join(map(str, parts))


def command(*words):
    return subprocess.run([COMMAND, *map(str, words)], capture_output=True, text=True)


def as_flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if value is not True:
            yield ",".join(map(str, value)) if isinstance(value, list) else value


def sets_of(done):
    assert done.returncode == 0, done.stderr
    return [[int(word) for word in line.split()] for line in done.stdout.splitlines()]


ROWS = np.random.default_rng(1).normal(size=(12, 5))
EDGES = np.array([(5, 1), (1, 2), (2, 5), (2, 3), (3, 0), (0, 5), (0, 1), (4, 0), (4, 3)])


@pytest.mark.parametrize(
    ("model", "values", "options", "run"),
    [
        ("points", ROWS, {"standardize": True, "kernel": "matern32", "bandwidth": 2}, {}),
        ("points", ROWS, {"mean_size": 3}, {"method": "mix", "steps": 99, "first_chain": 5}),
        ("features", ROWS, {"size": 3, "include": [2], "exclude": [0, 1]}, {"method": "informed"}),
        ("l_ensemble", ROWS @ ROWS.T, {}, {"method": "mix", "steps": 50, "chains": 3, "thin": 7}),
        ("l_ensemble", np.eye(4), {}, {"method": "add-delete", "steps": 3, "start": [0, 2]}),
        ("marginal_kernel", np.diag([1, 0.5, 0.5]), {}, {"method": "exact"}),
        ("graph", EDGES, {}, {"method": "exact"}),
        ("matroid", ROWS, {}, {"method": "exchange", "steps": "bound", "epsilon": 0.1}),
        ("bernoulli", np.linspace(0, 1, 9), {"size": 4}, {}),
        ("inclusion", np.linspace(0.1, 0.9, 8), {}, {}),
    ],
)
def test_one_seed_gives_the_commands_sets(tmp_path, model, values, options, run):
    np.save(tmp_path / "model.npy", values)
    flags = as_flags({model: tmp_path / "model.npy", **options, **run, "samples": 20, "seed": 3})
    samples = getattr(repel, model)(values, **options).sample(20, seed=3, **run)
    assert samples.tolist() == sets_of(command("sample", *flags))


def test_named_vertices_give_the_commands_trees(tmp_path):
    edges = [(f"v{u}", f"v{v}") for u, v in EDGES]
    path = tmp_path / "graph.edges"
    path.write_text("".join(f"{u} {v} {i + 1}\n" for i, (u, v) in enumerate(edges)))
    trees = repel.graph(edges, np.arange(1, 10)).sample(20, seed=3)
    assert trees.tolist() == sets_of(
        command("sample", "--graph", path, "--samples", 20, "--seed", 3)
    )


def test_the_command_keeps_its_exit_status():
    assert command("sample", "--no-such-flag").returncode == 2
    assert subprocess.run([sys.executable, "-m", "repel", "devices"]).returncode == 0


@pytest.mark.parametrize("model", ["points", "features"])
@pytest.mark.parametrize(("dtype", "order"), [("<f4", "C"), (">f4", "F")])
def test_float32_rows_give_the_sets_of_the_same_doubles(model, dtype, order, tmp_path):
    rows = np.random.default_rng(1).normal(size=(60, 9)).astype(dtype, order=order)
    np.save(tmp_path / "rows.npy", rows)
    narrow, wide = (getattr(repel, model)(x[:, 1:], size=4) for x in (rows, rows.astype(float)))
    assert not narrow._info.points
    expected = np.asarray(wide.sample(5, method="exact", seed=2)).tolist()
    assert np.asarray(narrow.sample(5, method="exact", seed=2)).tolist() == expected
    flags = [f"--{model}", str(tmp_path / "rows.npy"), "--drop", "1", "--size", "4", "--seed", "2"]
    printed = command("sample", *flags, "--samples", "5", "--method", "exact").stdout
    assert [list(map(int, line.split())) for line in printed.splitlines()] == expected


@pytest.mark.parametrize("stage", ["preparing the rows", "finding the rank"])
def test_set_up_stops_when_interrupted(stage):
    def interrupt(name, _fraction):
        if name == stage:
            raise KeyboardInterrupt

    rows = np.random.default_rng(1).normal(size=(4000, 300))
    with pytest.raises(KeyboardInterrupt):
        repel.points(rows, kernel="cosine", size=200, progress=interrupt)
