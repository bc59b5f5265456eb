"""A ledger of version 3 with a PDF, which every later Sidemark must open. Never remake these files."""

import shutil
from pathlib import Path

import pytest

import sidemark
from image.pictures import KEY
from pdf.papers import needs_poppler, opened, saved, shown

SAMPLE = Path(__file__).with_name("v3")
COPY = (SAMPLE / "dana.pdf").read_bytes()


@pytest.fixture
def ledger(tmp_path):
    return sidemark.Ledger(shutil.copy(SAMPLE / "copies.db", tmp_path))


@needs_poppler
def test_its_pages_are_traced(ledger):
    trace = ledger.trace(shown(COPY, 2), KEY)
    assert ([each.name for each in trace.recipients], trace.page, trace.altered) == (["Dana"], 2, ())


def test_its_digest_still_knows_the_file(ledger):
    with opened(COPY) as pdf:
        del pdf.Root.AF, pdf.Root.Names
        found = ledger.verify(saved(pdf), KEY, trust=SAMPLE / "root.pem")
    assert found == sidemark.Verification("recovered", "identical", "Sample signer", trusted=True)
