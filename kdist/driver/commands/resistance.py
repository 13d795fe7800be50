"""`kdist resistance`: effective resistances between pairs, on every edge, or at every node."""

from kdist.io.rasters.opening import is_raster
from kdist.measurements import Resistances
from kdist.options import ResistanceRequest
from kdist.progress import Progress


def resistance(request: ResistanceRequest, progress: Progress) -> Resistances:
    assert is_raster(request.graph)
    from kdist.driver.landscapes import measuring

    return measuring.resistance(request, progress)
