"""Libraries that only some users need. They are imported on use."""

import importlib.util
from typing import Any

from kdist.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs {module.partition('.')[0]}.", f"{install_advice(extra)}") from None


def is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def install_advice(extra: str) -> str:
    return f"Install kdist[{extra}]: in kdist's checkout, run pip install '.[{extra}]'"
