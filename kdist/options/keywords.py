"""Give the Python functions their keywords, and make messages name those keywords instead of flags."""

import inspect
import re
import textwrap
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from kdist.errors import KdistError
from kdist.options.checks import OneOf, switch
from kdist.options.option import options_of
from kdist.options.requests import (
    CriticalRequest,
    FlowsRequest,
    IndexRequest,
    OptimizeRequest,
    ResistanceRequest,
    RestoreRequest,
)

P = ParamSpec("P")
Request = TypeVar("Request")
Answer = TypeVar("Answer")

_OPTIONS = {
    name: option
    for request in (FlowsRequest, RestoreRequest, ResistanceRequest, CriticalRequest, IndexRequest, OptimizeRequest)
    for name, option in options_of(request).items()
}
# A word after a flag counts as its value only if it is a choice of that option, starts with a digit, or is quoted.
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_USERS_TEXT = rf"(?<!\w){_QUOTED}"
_FLAG = r"(?<![^\s(])(?:-k|--(?P<no>no-)?(?P<name>[a-z]+(?:-[a-z]+)*))(?![\w-])"
_NEXT_WORD = rf"(?: (?P<word>{_QUOTED}|[\w+]+(?:\.\w+)?|[.,](?= |$)))?"
_PARTS = re.compile(f"{_USERS_TEXT}|{_FLAG}{_NEXT_WORD}")


def called_with_fields_of(kind: Callable[P, Request]) -> Callable[[Callable[[Request], Answer]], Callable[P, Answer]]:
    """Turn `f(request)` into `f(graph, ..., keyword=...)`. Editors, mypy and `help()` see every keyword."""
    group: Any = kind
    hints = typing.get_type_hints(kind)
    parameters = [each.replace(annotation=hints[each.name]) for each in inspect.signature(kind).parameters.values()]

    def decorate(function: Callable[[Request], Answer]) -> Callable[P, Answer]:
        answer = function.__annotations__["return"]
        signature = inspect.Signature(parameters, return_annotation=answer)

        def public(*arguments: P.args, **keywords: P.kwargs) -> Answer:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            with errors_in_keywords():
                return function(group.create(*arguments, **keywords))

        public.__name__ = public.__qualname__ = function.__name__
        public.__module__ = function.__module__
        public.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{_described(group)}"
        public.__annotations__ = {each.name: each.annotation for each in parameters} | {"return": answer}
        public.__signature__ = signature  # type: ignore[attr-defined]
        return public

    return decorate


def _described(group: type) -> str:
    lines = [f"{name}: {option.help}" for name, option in options_of(group).items()]
    return "\n".join(textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)


def in_keywords(message: str) -> str:
    """Messages are written with flags. In Python, `--weight-is resistance` becomes `weight_is="resistance"`.

    A message must quote any value that is free text, as in `--same 'kv'`. Other quoted text is left as it is.
    """
    return _PARTS.sub(_as_keyword, message)


def in_flags(message: str) -> str:
    """Word a message for the command line, where a plain name needs no quotes: `--same 'kv'` becomes `--same kv`."""

    def unquoted(match: re.Match[str]) -> str:
        word = match["word"] or ""
        return match[0].removesuffix(word) + word[1:-1] if re.fullmatch(r"'\w+'", word) else match[0]

    return _PARTS.sub(unquoted, message)


def _as_keyword(match: re.Match[str]) -> str:
    name = (match["name"] or "k").replace("-", "_")
    option = _OPTIONS.get(name)
    if option is None or not match[0].startswith("-"):
        return match[0]
    word = match["word"] or ""
    rest = f" {word}" if word else ""
    if name == "k":
        return f"k{rest}"
    if option.check is switch:
        return f"{name}={not match['no']}{rest}"
    if word.startswith(("'", '"')) or word.replace(".", "", 1).isdecimal():
        return f"{name}={word}"
    if word[:1].isdecimal() or (isinstance(option.check, OneOf) and word in option.check.choices):
        return f'{name}="{word}"'
    return f"{name}={rest}"


@contextmanager
def errors_in_keywords() -> Iterator[None]:
    try:
        yield
    except KdistError as error:
        error.args = (in_keywords(str(error)),)
        raise


def as_value(value: object) -> str:
    """Write a flag's value for a message: a column's number as it is, and a name in quotes."""
    return str(value) if str(value).isdecimal() else repr(value)
