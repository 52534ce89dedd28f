"""Optional packages."""

from importlib import import_module
from types import ModuleType

from smpexact.errors import SmpError


def require(module: str, purpose: str) -> ModuleType:
    """Import one, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise SmpError(f"{purpose} needs {package}; install it with: pip install {package}") from None
