"""The ways to choose edges. Each is a function of a `GraphRun`, a `Problem` and the `Settings`."""

from typing import Any

from kdist.methods import exchange
from kdist.methods.method import Method
from kdist.methods.paper import approx, colstochjlt, dense_greedy, fastgrad, fastgrad_plus, oneconv

BY_NAME: dict[str, Method[Any]] = {
    "exchange": exchange.METHOD,
    "deter": dense_greedy.DETER,
    "grad": dense_greedy.GRAD,
    "approx": approx.METHOD,
    "fastgrad": fastgrad.METHOD,
    "fastgrad+": fastgrad_plus.METHOD,
    "oneconv": oneconv.METHOD,
    "colstochjlt": colstochjlt.METHOD,
}
