"""The service, its page, its client and the command line."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from shearsweep_service.client import Client

__all__ = ["Client"]

# `shearsweep --help` passes through this module, and should not wait for httpx.
__getattr__ = lazy_loader.attach(__name__, submod_attrs={"client": ["Client"]})[0]
