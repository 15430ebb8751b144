"""Finds a class by a built-in name, an entry point or `module:Class`."""

import importlib
import pkgutil
import sys
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from fbc.errors import SettingsError


def load_plugin(name: str, *, group: str, built_in: Mapping[str, str], base: type, beside: Path) -> Any:
    """The subclass of `base` that `name` stands for. A module may lie in `beside`, the INI's folder."""
    target = built_in.get(name.lower())
    if target is None and ":" in name:
        target = name
        if str(beside) not in sys.path:
            sys.path.append(str(beside))
        importlib.invalidate_caches()
    if target is None:
        installed = {point.name.lower(): point.value for point in metadata.entry_points(group=group)}
        if name.lower() not in installed:
            known = ", ".join([*built_in, *installed])
            raise SettingsError(f'"{name}" is not known', mend=f"Give one of {known}, or module:Class.")
        target = installed[name.lower()]
    try:
        found = pkgutil.resolve_name(target)
    except SettingsError:
        raise
    except Exception as error:  # Importing a plug-in runs its code.
        raise SettingsError(
            f'"{name}" cannot be loaded: {type(error).__name__}: {error}',
            mend="Install its package, or put its module beside the INI.",
        ) from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise SettingsError(f'"{name}" is not a subclass of {base.__module__}.{base.__name__}')
    return found
