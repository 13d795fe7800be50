"""From a request's options to its objective."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kdist.errors import InputError
from kdist.io import node_values
from kdist.io.inputs import about
from kdist.io.loaded import LEFT_OUT, LoadedGraph
from kdist.io.tables.node_lists import read_demand
from kdist.objective.demand import Demand
from kdist.objective.gravity import Gravity
from kdist.objective.injections import Injections
from kdist.objective.objective import Objective
from kdist.objective.plain import Plain
from kdist.options import ObjectiveOptions
from kdist.progress import Progress

_BALANCED = 0.01  # a scenario's sum, over the sum of its absolute values


@dataclass(frozen=True)
class Aim:
    objective: Objective
    name: str  # for result.json
    words: str  # what is minimised
    carriers: dict[str, np.ndarray] = field(default_factory=dict)  # what a map shows at the nodes
    data: tuple[np.ndarray, ...] = ()  # what makes it this job's


@dataclass(frozen=True)
class _Given:
    loaded: LoadedGraph
    options: ObjectiveOptions
    component: np.ndarray | None  # if the objective is summed over components
    progress: Progress


def aim_of(loaded: LoadedGraph, options: ObjectiveOptions, component: np.ndarray | None, progress: Progress) -> Aim:
    asked = [build for name, build in _BUILDERS.items() if getattr(options, name) is not None]
    aim = (asked[0] if asked else _plain)(_Given(loaded, options, component, progress))
    if not 0 < aim.objective.scale < np.inf:
        raise InputError(
            f"under the objective ({aim.name}), no two connected nodes count anything, so there is nothing to lower. "
            "Check its values."
        )
    if component is None:
        return aim
    return Aim(
        aim.objective, f"{aim.name}, in each component", f"{aim.words}, within each component", aim.carriers, aim.data
    )


def _plain(given: _Given) -> Aim:
    n = given.loaded.graph.n
    objective = Plain(n) if given.component is None else Gravity.of_importance(np.ones(n), given.component)
    return Aim(objective, "plain", "the effective resistance summed over all pairs of nodes")


def _importance(given: _Given) -> Aim:
    name = str(given.options.importance)
    importance = node_values.masses(given.loaded, name, "--importance")
    if np.count_nonzero(importance) < 2:
        raise InputError(f"--importance {name}: fewer than two nodes have any, so no pair counts. Check its values.")
    words = f"the effective resistance summed over all pairs of nodes, each weighted by the product of its ends' {name}"
    objective = Gravity.of_importance(importance, given.component)
    return Aim(objective, f"importance {name}", words, {name: importance}, (importance,))


def _supply(given: _Given) -> Aim:
    supply_name = str(given.options.supply)
    load_name = str(given.options.load)
    supply = node_values.masses(given.loaded, supply_name, "--supply")
    load = node_values.masses(given.loaded, load_name, "--load")
    if np.count_nonzero(supply + load) < 2:
        raise InputError("--supply and --load: fewer than two nodes have any, so no pair counts. Check their values.")
    words = f"the effective resistance from each node to each other, weighted by {supply_name} × {load_name}"
    objective = Gravity(supply, load, given.component)
    carriers = {load_name: load, supply_name: supply}
    return Aim(objective, f"supply {supply_name}, load {load_name}", words, carriers, (supply, load))


def _demand(given: _Given) -> Aim:
    with about(given.options.demand):
        rows = read_demand(given.options.demand, given.loaded, given.progress)
    assert rows.weights is not None
    served = (rows.pairs != LEFT_OUT).all(axis=1)
    if given.component is not None:
        served &= given.component[rows.pairs[:, 0]] == given.component[rows.pairs[:, 1]]
    if lost := rows.weights[~served].sum():
        given.progress.warn(
            f"skipping {np.count_nonzero(~served):,} rows of the demand ({lost / rows.weights.sum():.1%} of "
            f"its amount), "
            "whose ends do not both lie in one component that is used"
        )
    objective = Demand(given.loaded.graph.n, rows.pairs[served], rows.weights[served])
    words = f"the effective resistance of {objective.rank:,} pairs of nodes, each weighted by its demand"
    return Aim(objective, "demand", words, {"demand": objective.diagonal()}, (objective.pairs, objective.amounts))


def _injections(given: _Given) -> Aim:
    names = list(given.options.injections or ())
    scenarios = np.column_stack([_balanced(given, name) for name in names])
    words = f"the mean of pᵀL†p, the energy of the flow, over the injections p in {', '.join(names)}"
    carriers = {"net load": np.maximum(-scenarios, 0).mean(axis=1), "net supply": np.maximum(scenarios, 0).mean(axis=1)}
    return Aim(Injections(scenarios), f"injections {','.join(names)}", words, carriers, (scenarios,))


def _balanced(given: _Given, name: str) -> np.ndarray:
    """A scenario, with a small imbalance spread evenly over the nodes of each component."""
    injections = node_values.numbers(given.loaded, name, "--injections")
    component = np.zeros(len(injections), int) if given.component is None else given.component
    sums = np.bincount(component, injections)
    volumes = np.bincount(component, np.abs(injections))
    if len(bad := np.flatnonzero(np.abs(sums) > _BALANCED * volumes)):
        part = "the nodes that are used" if given.loaded.left_out else "all nodes"
        if given.component is not None:
            part = f"the component of {given.loaded.name_of(int((component == bad[0]).argmax()))}"
        raise InputError(
            f"--injections {name} does not balance: over {part} it sums to {sums[bad[0]]:g}, which is "
            f"{abs(sums[bad[0]]) / volumes[bad[0]]:.1%} of its absolute values, and at most {_BALANCED:.0%} is spread. "
            "Scale generation to meet the load, or use --supply and --load."
        )
    return injections - (sums / np.bincount(component))[component]


_BUILDERS: dict[str, Callable[[_Given], Aim]] = {
    "importance": _importance,
    "supply": _supply,
    "demand": _demand,
    "injections": _injections,
}
