"""The C interface against each release's, and the comparison itself on known changes."""

import subprocess
import sys
from pathlib import Path

import pytest
from command import BUILD, ROOT

HEADER = ROOT / "include/repel/repel.h"


def abi(*words):
    words = [sys.executable, ROOT / "tools/abi.py", *words]
    done = subprocess.run(words, capture_output=True, text=True)
    assert not done.stderr
    return done


def test_the_header_and_the_library_keep_all_of_each_release(release):
    done = abi("check", release / "librepel.abi", HEADER, BUILD / "librepel.so")
    assert done.returncode == 0, done.stdout


def test_a_library_without_a_function_or_with_another_soname_is_a_break(release):
    source = 'const char *repel_version(void) { return ""; }'
    flags = ["-shared", "-fPIC", "-Wl,-soname,librepel.so.2", "-o", "other.so"]
    subprocess.run(["cc", "-xc", "-", *flags], input=source, text=True, check=True)
    done = abi("check", release / "librepel.abi", HEADER, "other.so")
    assert done.returncode == 1
    assert "repel_sample" in done.stdout
    assert "librepel.so.2" in done.stdout


OLD = """
#include <stddef.h>
#include <stdint.h>
#define REPEL_API
typedef enum kind { FIRST = 0, SECOND = 1 } kind;
typedef struct fixed { int32_t only; } fixed;
typedef struct options { size_t struct_size; double low, high; kind which; /*end*/ } options;
REPEL_API int draw(const options *given, fixed *each, int64_t count);
REPEL_API void release(void);
"""
GROWN = ("/*end*/", "double more; int32_t most;")


def compare(*edits):
    Path("old.h").write_text(OLD)
    Path("old.abi").write_text(abi("describe", "old.h").stdout)
    new = OLD
    for before, after in edits:
        assert before in new
        new = new.replace(before, after)
    Path("new.h").write_text(new)
    return abi("check", "old.abi", "new.h")


@pytest.mark.parametrize("growth", [GROWN, ("/*end*/", "int32_t reserved, more;")])
def test_additions_pass(growth):
    function = "REPEL_API void release(void);"
    added = f"{function}\ntypedef struct other {{ int a; }} other;\nREPEL_API void added(other *o);"
    done = compare(growth, ("SECOND = 1", "SECOND = 1, THIRD = 2"), (function, added))
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("edits", "named"),
    [
        ([("REPEL_API void release(void);", "")], "release"),
        ([("int64_t count", "int32_t count")], "draw"),
        ([("int64_t count", "int64_t count, int flags")], "draw"),
        ([("SECOND = 1", "THIRD = 1, SECOND = 2")], "SECOND"),
        ([("SECOND", "LAST")], "SECOND"),
        ([("int32_t only;", "int32_t only, more;")], "fixed"),
        ([("double low,", "double before, low,")], "before"),
        ([("low, high", "high, low")], "high"),
        ([("high", "top")], "high"),
        ([("kind which;", "")], "which"),
        ([("double low,", "int64_t low; double"), GROWN], "low"),
        ([("/*end*/", "int32_t padded; double more;")], "padded lies within the old 32 bytes"),
    ],
)
def test_breaks_fail(edits, named):
    done = compare(*edits)
    assert done.returncode == 1
    assert named in done.stdout
