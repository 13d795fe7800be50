"""What a report draws."""

import numpy as np

from kdist.driver.inputs.objectives import Aim
from kdist.driver.inputs.prepare import Prepared
from kdist.io.loaded import LoadedGraph
from kdist.problem.positions import Places
from kdist.report.drawing import Scene


def scene_of(loaded: LoadedGraph, prepared: Prepared, aim: Aim, places: Places | None) -> Scene:
    carriers = {name: np.where(prepared.place >= 0, values[prepared.place], 0) for name, values in aim.carriers.items()}
    return Scene(loaded.graph, places, carriers, prepared.graph, prepared.place, prepared.ties)
