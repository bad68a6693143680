"""Extreme values in geostatistics: a plugin for scikit-gstat, GSTools and PyKrige.

Importing it patches nothing, and loads each part only when that is first used.
"""

import sys as _sys
from importlib import import_module as _import_module
from types import ModuleType as _ModuleType
from typing import Any as _Any

__version__ = "0.2.0"


def _exports() -> dict[str, str]:
    """Each public name's module. The stub beside this file is the one list of them."""
    import ast
    from importlib.resources import files

    stub = ast.parse((files(__name__) / "__init__.pyi").read_text(encoding="utf-8"))
    imports = (node for node in stub.body if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module or "" for node in imports for alias in node.names}


_EXPORTS = _exports()
__all__ = sorted(_EXPORTS)


class _Package(_ModuleType):
    def __getattr__(self, name: str) -> _Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _import_module(f"{__name__}.{_EXPORTS[name] or name}")
        value = vars(self)[name] = getattr(module, name) if _EXPORTS[name] else module
        return value

    def __setattr__(self, name: str, value: _Any) -> None:
        # Importing the subpackage `study` must not hide the function of that name.
        if not (_EXPORTS.get(name) and isinstance(value, _ModuleType)):
            super().__setattr__(name, value)

    def __reduce__(self) -> tuple[_Any, ...]:
        # Workers are sent functions that refer to the package, and know only plain modules.
        return _import_module, (__name__,)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


_sys.modules[__name__].__class__ = _Package
