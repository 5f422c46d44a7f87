"""The layer check, on small trees with planted faults."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

TOOL = Path(__file__).parents[2] / "tools/layers.py"


def function(name, calls=None):
    body = f"void {calls}(void); {calls}();" if calls else ""
    return f"void {name}(void) {{ {body} }}\n"


SOUND = {
    "src/base/low.h": "",
    "src/base/low.c": function("low"),
    "src/cpu/simd/vector.h": '#include "base/low.h"',
    "src/cuda/engine.h": '#include "walk.h"',
    "kernels/walk.h": '#include "base/low.h"',
    "src/family/trees/graph.h": '#include "cpu/simd/vector.h"',
    "src/run/plan.h": "",
    "src/run/plan.c": '#include "run/plan.h"\n' + function("plan", calls="low"),
}


def check(root, files, build=True):
    commands = []
    for name, text in {**SOUND, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
        if name.endswith(".c"):
            command = ["cc", "-Isrc", "-o", f"{name}.o", "-c", name]
            commands.append({"directory": str(root), "file": name, "command": " ".join(command)})
            if build:
                subprocess.run(command, cwd=root, check=True)
    (root / "compile_commands.json").write_text(json.dumps(commands))
    done = subprocess.run([sys.executable, TOOL, root, root], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_a_sound_tree_passes(tmp_path):
    assert check(tmp_path, {}) == (0, "")


def test_an_unbuilt_tree_does_not_pass(tmp_path):
    status, output = check(tmp_path, {}, build=False)
    assert status == 1
    assert "build it first" in output


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"src/base/a.h": '#include "run/plan.h"'}, "base may not use run"),
        ({"src/base/a.h": "# include <run/plan.h>"}, "base may not use run"),
        ({"src/base/a.h": '#include "../run/plan.h"'}, "base may not use run"),
        ({"src/family/dpp/a.h": '#include "family/trees/graph.h"'}, "dpp may not use family/trees"),
        ({"src/cpu/a.h": '#include "walk.h"'}, "cpu may not use cuda"),
        ({"kernels/a.cuh": '#include "cpu/simd/vector.h"'}, "cuda may not use cpu"),
        ({"src/io/a.h": '#include "run/plan.h"'}, "io may not use run"),
        ({"src/family/new/a.h": ""}, "src/family/new/a.h is in no layer"),
        (
            {"src/chain/a.c": function("a", calls="plan")},
            "src/chain/a.c uses plan of src/run/plan.c",
        ),
        ({"src/run/a.h": '#include "b.h"', "src/run/b.h": '#include "a.h"'}, "a circle"),
        ({f"src/run/{a}.c": function(a, calls=b) for a, b in zip("abc", "bca")}, "a circle"),
    ],
)
def test_a_planted_fault_is_named_once(tmp_path, files, words):
    status, output = check(tmp_path, files)
    assert status == 1
    assert words in output
    assert output.count("\n") == 1
