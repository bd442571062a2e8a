"""libsbml, which is optional."""

from importlib import import_module
from typing import Any

from rabc._errors import RabcError

try:
    libsbml: Any = import_module("libsbml")
except ImportError:
    raise RabcError("SBML needs python-libsbml: pip install 'rabc[sbml]'") from None
