"""Shows the keywords behind `**options` to help() and inspect."""

import inspect
from collections.abc import Iterable
from typing import Any


def _spell_out(function: Any) -> None:
    if not function.__code__.co_flags & inspect.CO_VARKEYWORDS:
        return
    signature = inspect.signature(function)
    *parameters, rest = signature.parameters.values()
    options = function.__globals__[rest.annotation.removeprefix("Unpack[").removesuffix("]")]
    for name, annotation in options.__annotations__.items():
        text = getattr(annotation, "__forward_arg__", annotation)
        parameters.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=text))
    function.__signature__ = signature.replace(parameters=parameters)


def spell_out_keywords(public: Iterable[object]) -> None:
    """For these functions, and the public methods of these classes."""
    for one in public:
        members = vars(one).items() if isinstance(one, type) else [("", one)]
        for name, member in members:
            if inspect.isfunction(member) and not name.startswith("_"):
                _spell_out(member)
