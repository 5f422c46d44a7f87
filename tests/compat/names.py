"""Lists what a script can rely on, a fact to a line, so that a later release must list a superset.

names.py command PATH    the commands and their flags
names.py python          the names, parameters and keywords of the `repel` that Python imports
"""

import dataclasses
import inspect
import re
import subprocess
import sys


def command_facts(program):
    def usage(*words):
        return subprocess.check_output([program, *words, "--help"], text=True)

    listed = usage().split("Commands:\n")[1].split("\n\n")[0]
    for command in re.findall(r"^  (\w+)", listed, flags=re.MULTILINE):
        yield command
        for flag, value in re.findall(r"^  (--[\w-]+)( \S)?", usage(command), flags=re.MULTILINE):
            yield f"{command} {flag}{' VALUE' if value else ''}"


def function_facts(name, function):
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            options = re.search(r"(\w+)\]", str(parameter.annotation))[1]  # Unpack[Options]
            for keyword in function.__globals__[options].__annotations__:
                yield f"{name} takes {keyword}"
            continue
        yield f"{name} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} at {position}"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{name} defaults to {parameter.name}={parameter.default!r}"
    yield f"{name} requires ({', '.join(required)})"


def class_facts(name, kind):
    for base in kind.__mro__[1:]:
        if base.__name__.endswith(("Error", "Sequence")):
            yield f"{name} is a {base.__name__}"
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
        yield from (f"{name} has {field}" for field in fields if not field.startswith("_"))
    for member, value in vars(kind).items():
        if member in ("__array__", "__bool__", "__contains__", "__getitem__", "__len__"):
            yield f"{name} has {member}"
        elif inspect.isfunction(value) and not member.startswith("_"):
            yield from function_facts(f"{name}.{member}", value)
        elif isinstance(value, property) and not member.startswith("_"):
            yield f"{name} has {member}"


def python_facts():
    import repel

    for name in repel.__all__:
        value = getattr(repel, name)
        yield from (class_facts if inspect.isclass(value) else function_facts)(name, value)


if __name__ == "__main__":
    print(*(command_facts(sys.argv[2]) if sys.argv[1] == "command" else python_facts()), sep="\n")
