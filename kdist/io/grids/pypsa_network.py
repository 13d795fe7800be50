"""A PyPSA network as a grid, and new lines in it."""

import copy
from typing import Any

import numpy as np

from kdist.errors import InputError
from kdist.graph.labels import Labels
from kdist.io.grids.grid import Generators, Grid, GridBranches, Loads, bus_indices
from kdist.io.grids.new_lines import NewLine, median_or, warn_of_assumed_ratings, warn_of_unequal_voltages
from kdist.io.grids.quiet import quietly


def pypsa_grid(network: Any, bus_names: list[str] | None = None) -> Grid:
    """`bus_names` are those of the file, which PyPSA may have read as numbers."""
    with quietly("PyPSA"):
        network = _copy(network)
        warnings = []
        if getattr(network, "has_scenarios", False):
            warnings.append(f"the network has scenarios; using the first, {network.scenarios[0]!r}")
            network = network.get_scenario(network.scenarios[0])
        if network.buses.empty:
            raise InputError("this PyPSA network has no buses. Check the path.")
        network.calculate_dependent_values()
        is_ac = network.buses.carrier.to_numpy() != "DC"
        buses = Labels.of_text([str(name) for name in network.buses.index])

        def indices(names: Any, what: str) -> np.ndarray:
            return bus_indices(buses, Labels.of_text([str(name) for name in names]), what)

        parts = []
        for kind, table in (("line", network.lines), ("transformer", network.transformers)):
            ends = np.column_stack([indices(table[end], f"a {kind}") for end in ("bus0", "bus1")])
            kept = _is_active(table) & is_ac[ends].all(axis=1)
            ids = [str(name) for name in table.index[kept]]
            ratings = (table.s_nom * table.s_max_pu).to_numpy(float)[kept]
            shifts = table.phase_shift.to_numpy(float)[kept] if kind == "transformer" else np.zeros(len(ids))
            reactances = table.x_pu_eff.to_numpy(float)[kept]
            parts.append(
                GridBranches(ends[kept], reactances, [f"{kind} {name!r}" for name in ids], ids, ratings, shifts)
            )
        lines, transformers = parts
        branches = GridBranches(
            np.concatenate([lines.ends, transformers.ends]),
            np.concatenate([lines.reactances, transformers.reactances]),
            lines.names + transformers.names,
            # The two tables may use the same names, and lines keep theirs.
            lines.ids + [f"transformer {name}" if name in network.lines.index else name for name in transformers.ids],
            np.concatenate([lines.ratings, transformers.ratings]),
            np.concatenate([lines.shifts, transformers.shifts]),
        )
        if links := int(_is_active(network.links).sum()):
            warnings.append(f"leaving out {links:,} links, which have no reactance")

        loads = network.loads[_is_active(network.loads)]
        generators = network.generators[_is_active(network.generators)]
        # PyPSA-Eur and its kin model lost load as generators of nearly unlimited size.
        sheds_load = generators.carrier.str.fullmatch(r"(?i)load([ _-]?shedding)?").to_numpy(bool)
        if sheds_load.any():
            warnings.append(f"leaving out {sheds_load.sum():,} generators that stand for shedding load")
        generators = generators[~sheds_load]
        storage = network.storage_units[_is_active(network.storage_units)]
        if len(network.investment_periods):
            warnings.append("the network has investment periods; every asset counts, whatever its year of building")
        ratings = np.append(generators.p_nom * generators.sign, storage.p_nom).astype(float)
        dispatch = np.append(
            _dispatch(network, "Generator", generators.index, network.generators_t.p) * generators.sign,
            _dispatch(network, "StorageUnit", storage.index, network.storage_units_t.p),
        )
        positions = network.buses[["x", "y"]].to_numpy(float, copy=True)
        positions[(positions == 0).all(axis=1)] = np.nan  # PyPSA's default
        grid = Grid(
            "PyPSA network",
            1.0,
            buses if bus_names is None else Labels.of_text(bus_names),
            network.buses.v_nom.to_numpy(float),
            branches,
            Loads(
                indices(loads.bus, "a load"), -loads.sign.to_numpy(float) * _mean(network, "Load", "p_set", loads.index)
            ),
            Generators(
                indices([*generators.bus, *storage.bus], "a generator"),
                np.where(ratings > 0, ratings, np.nan),
                dispatch,
            ),
            slack_buses=indices(_slack_bus(generators), "a generator"),
            scales_generation=True,
            positions=positions,
            crs=f"EPSG:{network.srid or 4326}",
            warnings=warnings,
        )
    return grid


def _slack_bus(generators: Any) -> list[Any]:
    """As in PyPSA, the slack is the first generator that is marked so, or else the first of all."""
    return [*generators.bus[generators.control == "Slack"], *generators.bus][:1]


def _copy(network: Any) -> Any:
    """`Network.copy` refuses one that holds a solver's model, which cannot be copied and is not needed."""
    shallow = copy.copy(network)
    vars(shallow)["_model"] = None
    return shallow.copy()


def _is_active(table: Any) -> np.ndarray:
    return table.active.to_numpy(bool) if "active" in table else np.ones(len(table), bool)


def _mean(network: Any, component: str, attribute: str, names: Any) -> np.ndarray:
    return _over_snapshots(network, network.get_switchable_as_dense(component, attribute)[names])


def _over_snapshots(network: Any, table: Any) -> np.ndarray:
    """Take each column's mean, with each snapshot weighted by the hours that it stands for."""
    hours = network.snapshot_weightings.generators
    if hours.nunique() == 1:
        return table.mean().fillna(0).to_numpy(float)
    return (table.mul(hours, axis=0).sum() / hours.sum()).to_numpy(float)


def _dispatch(network: Any, component: str, names: Any, solution: Any) -> np.ndarray:
    """The set points; or, where a solved network has none, its solution."""
    set_points = _mean(network, component, "p_set", names)
    return set_points if set_points.any() else _over_snapshots(network, solution.reindex(columns=names))


def with_new_lines(network: Any, lines: list[NewLine]) -> Any:
    def first(table: Any) -> Any:
        """Scenarios repeat each row."""
        return table.groupby(level=-1).first() if table.index.nlevels > 1 else table

    kv = first(network.buses).v_nom
    old = first(network.lines)
    warn_of_unequal_voltages([(kv[str(line.source)], kv[str(line.target)]) for line in lines])
    warn_of_assumed_ratings()
    with quietly("PyPSA"):
        grown = _copy(network)
        free_names = (
            name for number in range(1, len(old) + len(lines) + 1) if (name := f"kdist {number}") not in old.index
        )
        for line, name in zip(lines, free_names, strict=False):
            voltage = kv[str(line.source)]
            x = line.resistance * voltage**2
            rating = median_or(old.s_nom[kv.reindex(old.bus0).to_numpy() == voltage], 0.0)
            ends = {"bus0": str(line.source), "bus1": str(line.target)}
            grown.add(
                "Line", name, **ends, x=x, r=0.1 * x, s_nom=rating, length=line.length_km, **_like_the_others(old, line)
            )
    return grown


def _like_the_others(old: Any, line: NewLine) -> dict[str, Any]:
    """In an expansion model, a line that could not grow with the others would limit the flow on all of them."""
    values = {"s_max_pu": median_or(old.s_max_pu, 1.0)}
    growing = old[old.s_nom_extendable.astype(bool)]
    if growing.empty:
        return values
    cost = median_or(growing.capital_cost / growing.length, np.nan) * line.length_km
    cost = median_or([cost], median_or(growing.capital_cost, 0.0))
    return {**values, "s_nom_extendable": True, "capital_cost": cost}
