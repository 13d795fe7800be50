"""Imports and the like that are needed later, made while the driver waits for something else."""

import contextlib
import importlib
import threading
from collections.abc import Callable


def import_ahead(*modules: str, then: Callable[[], object] = lambda: None) -> None:
    """Whatever is missing or broken is left for its real use to report."""

    def import_each() -> None:
        for module in modules:
            with contextlib.suppress(Exception):
                importlib.import_module(module)
        with contextlib.suppress(Exception):
            then()

    threading.Thread(target=import_each, name="kdist-imports").start()
