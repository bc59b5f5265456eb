"""Every error that Sidemark raises on purpose."""

from ._concealing import concealed


class SidemarkError(Exception):
    """Base class of every error raised on purpose."""

    def __init__(self, *args: object) -> None:
        # Messages quote arguments, and any of those may be a secret that was put in the wrong place.
        super().__init__(*(concealed(each) if isinstance(each, str) else each for each in args))


class InputError(SidemarkError, ValueError):
    """An image, payload or argument cannot be used as given."""


class KeyFileError(SidemarkError):
    """A key file cannot be read or written."""


class FileError(SidemarkError):
    """A file cannot be read, decoded or written."""


class EmbedError(SidemarkError):
    """The image cannot hold this mark."""


class AlreadyMarkedError(EmbedError):
    """The image already carries a mark under this key."""


class MissingExtraError(SidemarkError):
    """An optional dependency is needed and not installed."""
