"""A user's own class, named as `module:Class` or `file.py:Class`."""

import importlib
import runpy
from pathlib import Path


class PluginError(ValueError):
    """A class that cannot be found or made."""


def load_plugin(reference: str) -> object:
    """An instance of the class, made with no arguments."""
    place, _, name = reference.rpartition(":")
    if not place:
        raise PluginError(f"'{reference}' names no class. Use 'module:Class' or 'file.py:Class'.")
    try:
        is_file = Path(place).suffix == ".py"
        if is_file and b"\0" in Path(place).read_bytes():
            raise ValueError("it is not in UTF-8, as Python needs. Save it so")
        names = runpy.run_path(place) if is_file else vars(importlib.import_module(place))
        if name not in names:
            raise LookupError(f"{place} defines no {name}")
        return names[name]()
    except Exception as error:
        raise PluginError(f"'{reference}' cannot be loaded: {error}.") from error
