"""A public detector, as an ASGI application. It needs the `serve` extra.

docs/reference/service.md is its manual.
"""

from ._service import create_app

__all__ = ["create_app"]
