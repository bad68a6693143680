"""Extreme values in geostatistics: a plugin for scikit-gstat, GSTools and PyKrige.

Importing it patches nothing, and loads each part only when that is first used.
"""

import copyreg as _copyreg
import importlib as _importlib
import sys as _sys

import lazy_loader as _lazy_loader

__version__ = "0.3.0"

# The stub beside this file is the one list of the public names. lazy_loader also keeps the
# subpackage `study` from hiding the function of that name, by giving this module another class.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

# Workers are sent functions that refer to this module, and cloudpickle knows only plain modules.
_copyreg.pickle(
    type(_sys.modules[__name__]), lambda module: (_importlib.import_module, (module.__name__,))
)
