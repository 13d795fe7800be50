"""`kdist currents`: effective currentss between pairs, on every edge, or at every node."""

from kdist.io.rasters.opening import is_raster
from kdist.measurements import Currents
from kdist.options import CurrentsRequest
from kdist.progress import Progress


def currents(request: CurrentsRequest, progress: Progress) -> Currents:
    assert is_raster(request.graph)
    from kdist.driver.landscapes import measuring

    return measuring.currents(request, progress)
