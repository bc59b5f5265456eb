"""Many files at once, on all cores or on a cluster. docs/batch.md is the manual."""

from ._embedding import embed_batch
from ._extracting import extract_batch
from ._manifest import read_manifest
from ._records import EmbedJob, EmbedResult, ExtractResult

__all__ = ["EmbedJob", "EmbedResult", "ExtractResult", "embed_batch", "extract_batch", "read_manifest"]
