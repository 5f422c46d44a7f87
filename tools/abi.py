"""Describes the C interface, and compares it with a release's, through libabigail.

    abi.py describe HEADER >DESCRIPTION
    abi.py check DESCRIPTION HEADER [LIBRARY]

`check` allows new functions, new enum values, and fields past the old end of a struct that starts
with `struct_size`. It prints any other change, and exits with 1.

Types come from a library of empty functions that is made from the header, so the real one needs no
debugging information. That one is compared for its symbols and its soname.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

OMITTED = ["architecture", "comp-dir-path", "corpus-path", "elf-needed", "parameter-names"]
ABIDW = ["abidw", "--no-show-locs", *(f"--no-{part}" for part in OMITTED)]
ABIDIFF = ["abidiff", "--no-default-suppression", "--no-architecture", "--no-added-syms"]
ABIDIFF_ERROR = 3  # the bits of its exit status that mean that it could not compare


def describe(header: str) -> str:
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    with tempfile.TemporaryDirectory() as folder:
        stubs = re.sub(r"^(REPEL_API [^;]*);", r"\1 {}", code, flags=re.MULTILINE)
        Path(folder, "repel.c").write_text(stubs, encoding="utf-8")
        flags = ["-std=c11", "-g", "-w", "-shared", "-fPIC", "-Wl,-soname,librepel.so.1"]
        subprocess.run(["gcc", *flags, "repel.c", "-o", "stubs.so"], cwd=folder, check=True)
        return subprocess.check_output([*ABIDW, "stubs.so"], cwd=folder, text=True)


def field_name(member: Element) -> str:
    return member[0].attrib["name"]


def remove_additions(new: Element, old: Element) -> list[str]:
    """Takes what a release may add out of `new`, and names the fields that lie in old padding.

    abidiff's own rule for fields at the end would hide other changes to the same struct, and would
    pass a field in the tail padding, where an old program's struct holds arbitrary bytes."""
    known = {value.get("name") for value in old.iter("enumerator")}
    for enum in new.iter("enum-decl"):
        for value in enum.findall("enumerator"):
            if value.get("name") not in known:
                enum.remove(value)

    faults = []
    for struct in new.iter("class-decl"):
        before = old.find(f".//class-decl[@name='{struct.get('name')}'][data-member]")
        if before is None or field_name(before[0]) != "struct_size":
            continue
        end = int(before.attrib["size-in-bits"])
        for member in list(struct)[len(before) :]:
            name = field_name(member)
            if int(member.attrib["layout-offset-in-bits"]) < end and name != "reserved":
                faults.append(
                    f"{struct.get('name')}.{name} lies within the old {end // 8} bytes: put an "
                    "8-byte field first, or fill the padding with an unused one named `reserved`\n"
                )
            struct.remove(member)
            struct.set("size-in-bits", str(end))
    return faults


def abidiff(*words: str | Path) -> str:
    done = subprocess.run([*ABIDIFF, *words], capture_output=True, text=True)
    if done.returncode < 0 or done.returncode & ABIDIFF_ERROR:
        raise RuntimeError(f"abidiff failed: {done.stdout}{done.stderr}")
    return done.stdout if done.returncode else ""


def header_breaks(description: Path, header: str) -> str:
    new = ElementTree.fromstring(describe(header))
    faults = remove_additions(new, ElementTree.parse(description).getroot())
    with tempfile.NamedTemporaryFile(suffix=".abi") as file:
        # libabigail knows its format by the single quotes of the first line.
        Path(file.name).write_text(ElementTree.tostring(new, "unicode").replace('"', "'") + "\n")
        # A new name is harmless to a binary, but not to its source.
        return "".join(faults) + abidiff("--harmless", description, file.name)


def main() -> None:
    match sys.argv[1:]:
        case ["describe", header]:
            print(describe(Path(header).read_text(encoding="utf-8")), end="")
        case ["check", description, header, *libraries]:
            breaks = header_breaks(Path(description), Path(header).read_text(encoding="utf-8"))
            breaks += "".join(abidiff(description, library) for library in libraries)
            print(breaks, end="")
            sys.exit(1 if breaks else 0)
        case _:
            print(__doc__, file=sys.stderr)
            sys.exit(2)


if __name__ == "__main__":
    main()
