"""The report of a restoration."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kdist.io.extras import install_advice, is_installed
from kdist.io.rasters.patches import PolygonPatches
from kdist.io.tables.rows import Shapes
from kdist.landscapes.measuring import Maps, unconnected
from kdist.landscapes.offers import Offers
from kdist.landscapes.report import IN_OHMS, UNIT, about, map_maker, pair_table
from kdist.landscapes.restoring import MOST_VALUED, Restored
from kdist.landscapes.solver.terminal_network import connected_sum
from kdist.landscapes.survey import Landscape
from kdist.options import RestoreRequest
from kdist.report import wording
from kdist.report.choices import Choices, Lists, without_empty
from kdist.report.landscape_maps import RasterMaps
from kdist.report.report import MOST_ROWS, Report, Section, Table
from kdist.results import Restoration
from kdist.words import number

_PRINTED_PARCELS = 20
_SQUARE_METRES_A_HECTARE = 10_000


def outputs_of(landscape: Landscape, request: RestoreRequest) -> tuple[str, ...]:
    outputs = ["choices.csv", "restored.csv", "restored.tif", "gain.tif", "currents-before.tif", "currents-after.tif"]
    if request.out is not None and _layer_of(landscape) is not None and is_installed("pyogrio"):
        outputs.insert(2, "restored.gpkg")
    if request.frontier is not None:
        outputs.append("frontier.csv")
    return (*outputs, "resistances.csv", "result.json", "report.html")


def _layer_of(landscape: Landscape) -> PolygonPatches | None:
    parcels = landscape.restorable and landscape.restorable.parcels
    return parcels if isinstance(parcels, PolygonPatches) else None


@dataclass(frozen=True, eq=False)
class DescribedRestoration:
    landscape: Landscape
    offers: Offers
    request: RestoreRequest
    outcome: Restored

    def report(self, maps: Maps) -> Report[Restoration]:
        landscape, outcome = self.landscape, self.outcome
        warnings = unconnected(outcome.resistances_before, landscape.labels, landscape.weights)
        layer = _layer_of(landscape)
        if layer is not None and self.request.out is not None and not is_installed("pyogrio"):
            warnings.append(f"restored.gpkg is left out, since it needs pyogrio. {install_advice('geo')}")
        summary = {**self._summary(), **about(landscape, warnings)}
        pairs = pair_table(
            landscape, resistance_before=outcome.resistances_before, resistance_after=outcome.resistances_after
        )
        tables = {
            "choices": self._choices.table(),
            "frontier": Table(self._choices.frontier({})),
            "restored": self._places(),
            "resistances": pairs,
        }
        if layer is not None:
            tables["restored.gpkg"] = self._chosen_rows(layer)
        fields: dict[str, Any] = {name: summary[name] for name in ("decrease", "max_allowed_decrease", "k", "cost")}
        frontier = [self._choices.frontier_section({})] if self._choices.budgets else []
        return Report(
            Restoration(**fields, map=maps.answer("restored.tif"), summary=summary, choices=tables["choices"].columns),
            summary,
            self._headline(summary),
            "Resistance measures how hard it is to move between two terminals, over all routes together. "
            f"The figures are its sum over {landscape.objective_words}. {IN_OHMS}",
            self._facts(summary),
            [self._what_to_restore(pairs), *frontier, Section("Each pair of terminals", table=pairs)],
            tables,
            warnings,
        )

    @cached_property
    def _before(self) -> float:
        return connected_sum(self.outcome.resistances_before, self.landscape.weights)

    @cached_property
    def _after(self) -> float:
        return connected_sum(self.outcome.resistances_after, self.landscape.weights)

    @cached_property
    def _hectares_a_cell(self) -> float | None:
        sides = self.landscape.lattice.cell_metres
        return None if sides is None else float(sides[0] * sides[1] / _SQUARE_METRES_A_HECTARE)

    def _summary(self) -> dict[str, Any]:
        outcome, request = self.outcome, self.request
        decrease = self._before - self._after
        cells = int(outcome.cells.sum())
        cost = float(outcome.costs.sum())
        return {
            "decrease": decrease,
            "max_allowed_decrease": max(float(outcome.bound), decrease),
            "kirchhoff_before": self._before,
            "kirchhoff_after": self._after,
            "k": len(outcome.numbers),
            "unit": self.offers.noun,
            "restored_cells": cells,
            "restored_hectares": self._hectares_a_cell and self._hectares_a_cell * cells,
            "cost": cost,
            "budget_left": request.budget and max(request.budget - cost, 0.0),
            "parameters": {name: getattr(request, name) for name in ("k", "budget", "block")},
            "seconds": outcome.seconds,
        }

    def _headline(self, summary: dict[str, Any]) -> str:
        noun = self.offers.noun
        if not summary["k"]:
            return f"No {noun} that fits these limits gains anything."
        chosen = f"this {noun}" if summary["k"] == 1 else f"these {summary['k']:,} {noun}s"
        share = wording.share_of_change(summary, summary["decrease"])
        return f"Restoring {chosen} lowers the resistance between the terminals by {share}."

    def _facts(self, summary: dict[str, Any]) -> list[tuple[str, str]]:
        area = f"{summary['restored_cells']:,} cells"
        if summary["restored_hectares"] is not None:
            area = f"{number(round(summary['restored_hectares'], 2))} ha, in {area}"
        facts = [
            *wording.before_and_after(summary, "Resistance", UNIT),
            ("Decrease", f"{number(summary['decrease'])} {UNIT} (exact)"),
            ("Certificate", wording.certificate(summary)),
            ("Restored", area),
            *wording.cost(summary, None),
        ]
        if summary["budget_left"]:
            facts.append(("Left to spend", f"{number(round(summary['budget_left'], 6))} cost units"))
        return facts

    @cached_property
    def _listed(self) -> np.ndarray:
        """A folder of an earlier release lists only the chosen units."""
        return self.outcome.listed if len(self.outcome.decreases) else self.outcome.numbers

    @cached_property
    def _rows(self) -> np.ndarray:
        """Each chosen unit's row among the listed ones."""
        return np.searchsorted(self._listed, self.outcome.numbers)

    @cached_property
    def _choices(self) -> Choices:
        outcome = self.outcome
        alone, lost = np.full((2, len(self._listed)), np.nan)
        if len(outcome.lost):
            alone[self._rows], lost[self._rows] = outcome.alone, outcome.lost
        is_older = not len(outcome.decreases)
        budgets = [] if self.request.frontier is None else [*self.request.frontier, self.request.budget]
        return Choices(
            self.offers.names(self._listed),
            outcome.costs if is_older else outcome.listed_costs,
            np.ones((1, len(self._listed)), bool) if is_older else outcome.is_chosen,
            alone,
            lost,
            sorted({float(budget or 0) for budget in budgets}),
            np.append(outcome.decreases[:-1], self._before - self._after),
            self._before,
            UNIT,
        )

    def _places(self) -> Table:
        outcome = self.outcome
        x, y = self.landscape.lattice.centres(*outcome.centres.T)
        columns = {"x": x.tolist(), "y": y.tolist(), "cells": outcome.cells.tolist(), "cost": outcome.costs.tolist()}
        if self.offers.noun == "parcel":
            columns = {"parcel": self.offers.names(outcome.numbers), **columns}
        return Table(columns)

    def _chosen_rows(self, layer: PolygonPatches) -> Table:
        """Take the chosen parcels from the user's layer, with its own columns and in its own coordinate system."""
        assert layer.table is not None
        rows = np.flatnonzero(np.isin(layer.patch_of_row, self.outcome.numbers))
        own = layer.table.rows
        crs = self.landscape.lattice.crs
        geometries, system = own.shapes or Shapes(layer.polygons.tolist(), crs and crs.to_wkt())
        columns = {name: values.take(rows) for name, values in zip(own.names, own.columns, strict=True)}
        return Table(columns, shapes=Shapes([geometries[row] for row in rows.tolist()], system))

    def _what_to_restore(self, pairs: Table) -> Section:
        outcome, noun = self.outcome, self.offers.noun
        has_figures = bool(len(outcome.lost))
        order = np.argsort(-outcome.lost, kind="stable") if has_figures else np.arange(len(outcome.numbers))
        names = self.offers.names(outcome.numbers[order])
        areas = outcome.cells[order] * (self._hectares_a_cell or 1)
        columns: Lists = {
            "number": list(range(1, len(order) + 1)),
            "parcel" if noun == "parcel" else "name": names,
            "cost": outcome.costs[order].tolist(),
            "restored": np.round(areas, 4).tolist(),
            **(self._choices.shares(self._rows[order], self._before - self._after or 1) if has_figures else {}),
        }
        units = {"restored": "cells" if self._hectares_a_cell is None else "ha"}
        remark = f"With more than {MOST_VALUED} chosen, no {noun} has figures of its own."
        if has_figures:
            remark = (
                f"The {noun} that would be missed most comes first. Its gain alone is that with nothing else restored, "
                "and its loss if dropped is that with all the others restored. Both are exact, and are shares of the "
                "decrease. They need not add up, since a corridor works only as a whole."
            )

        def draw() -> RasterMaps:
            maker = map_maker(self.landscape)
            currents = {"The current before": outcome.currents_before, "The current after": outcome.currents_after}
            layers = [maker.land("The land, and what to restore"), *maker.currents(currents)]
            places = outcome.places if outcome.places.size else outcome.is_restored * (len(order) + 1)
            return maker.maps(layers, pairs, maker.restored(places, order, names, outcome.centres))

        marks = [f"unit-{row}" for row in range(min(len(order), MOST_ROWS))]
        printed = _PRINTED_PARCELS if noun == "parcel" and len(order) else 0
        return Section("What to restore", remark, draw, Table(without_empty(columns), units, marks), printed)
