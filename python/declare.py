"""Writes repel/_ffi.py from the C headers, so that no declaration is kept in two places.

Usage: declare.py OUTPUT HEADER...
"""

import re
import sys
from pathlib import Path

import cffi


def declarations(header: str) -> str:
    """The header as cffi reads it: plain C, with no preprocessor lines but integer constants."""
    header = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
    header = header.replace("UINT64_MAX", str(2**64 - 1))
    constants = re.findall(r"^#define (REPEL_\w+) +\(?(-?\d+)\)? *$", header, flags=re.MULTILINE)
    body = re.sub(r"^#.*$|\bREPEL_API\b", "", header, flags=re.MULTILINE)
    return "".join(f"#define {name} {value}\n" for name, value in constants) + body


def main() -> None:
    output, *headers = sys.argv[1:]
    ffi = cffi.FFI()
    for header in headers:
        ffi.cdef(declarations(Path(header).read_text(encoding="utf-8")))
    ffi.set_source("repel._ffi", None)
    ffi.emit_python_code(output)


if __name__ == "__main__":
    main()
