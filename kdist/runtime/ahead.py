"""Imports that are needed later, made while the driver waits for something else."""

import contextlib
import importlib
import threading


def import_ahead(*modules: str) -> None:
    """A module that is missing or broken is left for its real import to report."""

    def import_each() -> None:
        for module in modules:
            with contextlib.suppress(Exception):
                importlib.import_module(module)

    threading.Thread(target=import_each, name="kdist-imports").start()
