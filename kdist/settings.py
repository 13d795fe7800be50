"""A job's parameters, checked before any work. Imports nothing heavy, so `--help` can use it."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from kdist.errors import InputError

METHODS = ("exchange", "deter", "grad", "approx", "fastgrad", "fastgrad+", "oneconv", "colstochjlt")
EFFORTS = ("fast", "default", "best")
SOLVERS = ("auto", "direct", "cholesky", "amg")
FORMATS = (
    *("edgelist", "csv", "tsv", "adjacency", "mtx", "metis", "dimacs", "pajek"),
    *("graphml", "gexf", "gml", "parquet", "npz"),
)
WEIGHT_KINDS = ("conductance", "resistance")
COMPONENT_RULES = ("largest", "connect", "error")

_HULL_METHODS = ("fastgrad", "fastgrad+", "oneconv")
_APPLIES_TO = {
    "effort": ("exchange",),
    "batch": ("exchange",),
    "epsilon": ("approx", *_HULL_METHODS),
    "mu": _HULL_METHODS,
    "beta": ("approx", *_HULL_METHODS),
    "dimensions": ("approx", "colstochjlt", *_HULL_METHODS),
    "keep_coordinates": ("exchange", "approx", "colstochjlt", *_HULL_METHODS),
}


def flag(name: str) -> str:
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def method_takes(method: str, option: str) -> bool:
    return method in _APPLIES_TO.get(option, METHODS)


class _Options:
    """Each check also turns NumPy's numbers into Python's, which JSON can store."""

    @classmethod
    def take_from(cls, options: dict[str, Any]) -> Self:
        """Build from, and remove, the options that are ours. None means the default."""
        given = {field.name: options.pop(field.name, None) for field in fields(cls)}  # type: ignore[arg-type]
        return cls(**{name: value for name, value in given.items() if value is not None})

    def _one_of(self, name: str, choices: Sequence[str]) -> None:
        if (value := getattr(self, name)) is not None and value not in choices:
            raise InputError(f"{flag(name)} cannot be {value!r}. Choose from {', '.join(choices)}.")

    def _whole(self, name: str, least: int) -> None:
        if (value := getattr(self, name)) is None:
            return
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
            raise InputError(f"{flag(name).lstrip('-')} must be a whole number of at least {least}, not {value!r}.")
        object.__setattr__(self, name, int(value))

    def _positive(self, name: str, below: float = math.inf) -> None:
        if (value := getattr(self, name)) is None:
            return
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < below:
            wanted = "a positive, finite number" if math.isinf(below) else f"between 0 and {below:g}"
            raise InputError(f"{flag(name)} must be {wanted}, not {value!r}.")
        object.__setattr__(self, name, float(value))


@dataclass(frozen=True)
class ReadOptions(_Options):
    """How to read a graph. See docs/inputs.md."""

    format: str | None = None
    header: bool | None = None
    source: str | int | None = None
    target: str | int | None = None
    weight: str | int | None = None
    weight_is: str = "conductance"
    components: str = "largest"
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        self._one_of("format", FORMATS)
        self._one_of("weight_is", WEIGHT_KINDS)
        self._one_of("components", COMPONENT_RULES)
        self._one_of("decimal", (".", ","))
        if (self.source is None) != (self.target is None):
            raise InputError("--source and --target go together. Give both.")


@dataclass(frozen=True)
class Compute(_Options):
    """Where tasks run. None of this changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    scheduler_file: str | None = None
    client: Any = None
    memory: str | int | None = None
    scratch: str | None = None
    #: Whether kdist may pick Dask itself: for a large graph, or when Dask's configuration names a scheduler.
    automatic: bool = False

    def __post_init__(self) -> None:
        self._whole("workers", 1)
        given = [name for name in ("workers", "scheduler", "scheduler_file", "client") if getattr(self, name)]
        if len(given) > 1:
            raise InputError(f"{' and '.join(map(flag, given))} exclude each other. Give one.")


@dataclass(frozen=True)
class Settings(_Options):
    """Everything but the input that decides a result."""

    k: int | None = None
    method: str = "exchange"
    seed: int = 0
    solver: str = "auto"
    effort: str | None = None
    batch: int | None = None
    epsilon: float | None = None
    mu: float | None = None
    beta: float | None = None
    dimensions: int | None = None
    new_weight: float = 1.0
    budget: float | None = None
    max_per_node: int | None = None
    certify: bool = False
    keep_coordinates: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("solver", SOLVERS), ("effort", EFFORTS)):
            self._one_of(name, choices)
        for name in ("k", "batch", "dimensions", "max_per_node"):
            self._whole(name, 1)
        self._whole("seed", 0)
        for name in ("epsilon", "mu", "beta"):
            self._positive(name, below=1)
        for name in ("new_weight", "budget"):
            self._positive(name)
        for name, methods in _APPLIES_TO.items():
            if getattr(self, name) and self.method not in methods:
                raise InputError(
                    f"{flag(name)} does not apply to the method {self.method}, only to {', '.join(methods)}. "
                    "Drop it, or change --method."
                )
        if self.epsilon and (self.mu or self.beta or self.dimensions):
            raise InputError("--epsilon sets --mu, --beta and --dimensions itself. Give it, or them.")
        # Writing defaults out makes a job that names them the same job as one that does not.
        defaults = {"effort": "default", "batch": 32, "mu": 0.01, "beta": 0.1}
        if self.epsilon:
            defaults.update(mu=self.epsilon / 24, beta=self.epsilon / 3)
        for name, value in defaults.items():
            if getattr(self, name) is None and method_takes(self.method, name):
                object.__setattr__(self, name, value)
