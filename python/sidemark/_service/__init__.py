"""The public detector. Its framework is imported only once an application is made."""

from .setting_up import create_app

__all__ = ["create_app", "server"]
