"""The service, its page, its client and the command line."""

from shearsweep_service.client import Client

__all__ = ["Client"]
