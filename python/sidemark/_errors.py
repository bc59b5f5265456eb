"""Every error that Sidemark raises on purpose."""


class SidemarkError(Exception):
    """Base class of every error raised on purpose."""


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
