"""The public detector. Its framework is imported only once an application is made."""

from .limits import Limits
from .setting_up import create_app

__all__ = ["Limits", "create_app"]
