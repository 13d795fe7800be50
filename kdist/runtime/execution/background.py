"""Import modules in a thread while the driver waits for something else."""

import contextlib
import importlib
import threading
from collections.abc import Callable


def import_ahead(*modules: str, then: Callable[[], object] = lambda: None) -> None:
    """Import the modules, and then call `then`. Errors are ignored here, since the real import will report them."""

    def import_each() -> None:
        for module in modules:
            with contextlib.suppress(Exception):
                importlib.import_module(module)
        with contextlib.suppress(Exception):
            then()

    threading.Thread(target=import_each, name="kdist-imports").start()
