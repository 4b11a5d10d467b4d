"""The service, its page, its client and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shearsweep_service.client import Client

__all__ = ["Client"]


def __getattr__(name: str) -> Any:
    # `shearsweep --help` passes through this module, and should not wait for httpx.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.client"), name)
