"""The C2PA SDK's releases for Windows write no PDF."""

import c2pa
import pytest

SIGNS_PDF = "application/pdf" in c2pa.Builder.get_supported_mime_types()
needs_pdf_signing = pytest.mark.skipif(not SIGNS_PDF, reason="needs c2pa-python 0.38.1, which writes PDF")
