"""From a request's options to its rules on pairs."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from kdist.errors import InputError
from kdist.graph.labels import Labels
from kdist.io import node_values
from kdist.io.loaded import LEFT_OUT, LoadedGraph
from kdist.options import RuleOptions
from kdist.problem.classes import Different, Focus, Same
from kdist.problem.hops import WithinHops
from kdist.problem.lengths import NoLonger, NoShorter
from kdist.problem.positions import Places
from kdist.problem.rule import Rule


@dataclass(frozen=True)
class _Given:
    loaded: LoadedGraph
    found_places: Places | None

    @property
    def places(self) -> Places:
        assert self.found_places is not None  # `take_new_edges` has refused a job that lacks them
        return self.found_places


def rules_of(loaded: LoadedGraph, places: Places | None, options: RuleOptions) -> dict[str, Rule]:
    """By option. The cheapest to check come first."""
    given = _Given(loaded, places)
    values = {name: getattr(options, name) for name in _BUILDERS}
    rules = {name: _BUILDERS[name](given, value) for name, value in values.items() if value is not None}
    shortest = rules.get("min_length")
    longest = rules.get("max_length")
    if isinstance(shortest, NoShorter) and isinstance(longest, NoLonger) and shortest.least > longest.most:
        raise InputError(f"--min-length {options.min_length} exceeds --max-length {options.max_length}. Lower it.")
    return rules


def _focus(given: _Given, label: Hashable) -> Rule:
    node = int(given.loaded.find(Labels.of_objects([label]), lambda _: "--focus")[0])
    if node == LEFT_OUT:
        raise InputError(f"--focus: {label!r} lies outside the largest component. Try --components each.")
    return Focus(node, given.loaded.graph.n)


_BUILDERS: dict[str, Callable[[_Given, Any], Rule]] = {
    "focus": _focus,
    "same": lambda given, name: Same(node_values.classes(given.loaded, name, "--same")),
    "different": lambda given, name: Different(node_values.classes(given.loaded, name, "--different")),
    "max_length": lambda given, length: NoLonger(given.places, given.places.convert("--max-length", length)),
    "min_length": lambda given, length: NoShorter(given.places, given.places.convert("--min-length", length)),
    "max_hops": lambda given, hops: WithinHops(given.loaded.graph, hops),
}
