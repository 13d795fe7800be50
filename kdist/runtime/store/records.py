"""A step's result is a `NamedTuple` of numbers and arrays. The store holds it as named arrays."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from kdist.runtime.store.files import Record

R = TypeVar("R", bound=tuple[Any, ...])


class Done(NamedTuple):
    """The result of a step that only stores something."""


def to_record(result: Any) -> Record:
    return {name: np.asarray(value) for name, value in result._asdict().items()}


def from_record(kind: type[R], record: Record) -> R:
    return kind(**{name: value if value.ndim else value.item() for name, value in record.items()})
