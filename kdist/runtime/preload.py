"""Imported by the process that local workers fork from, so that each starts ready to solve."""

import gc
import importlib

import numpy as np

from kdist.solvers.blocks import centre, new_block

for module in ("distributed", "distributed.nanny", "kdist.methods", "kdist.measures.index"):
    importlib.import_module(module)
centre(new_block(1, np.float32))  # numba sets itself up in the first call of any kernel
gc.freeze()  # a worker's collections then skip all this, and leave its pages shared
