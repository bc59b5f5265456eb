"""Image files in, image files out. docs/files.md says what is kept and what is refused."""

from ._embed import EmbedReport, embed_file
from ._extract import extract_file, load_rgb
from ._formats import IMAGE_SUFFIXES

__all__ = ["IMAGE_SUFFIXES", "EmbedReport", "embed_file", "extract_file", "load_rgb"]
