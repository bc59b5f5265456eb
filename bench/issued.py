"""A ledger of pictures in memory, with many recipients each. Copies are marked only on request."""

import hashlib
from pathlib import Path

import numpy as np
from common import KEY

import sidemark
from sidemark._format.tables import tables_for
from sidemark._jobs.issue import payload_size
from sidemark._jobs.originals import packed
from sidemark._ledger.store import Store
from sidemark._marking import Plan, mark_planned
from sidemark._picture import Raster
from sidemark._tracing import Reference


def name_of(number):
    return f"recipient {number}"


class Issue:
    """One picture's recipients. A ledger that has them already keeps their payloads."""

    def __init__(self, ledger_file, picture, recipients=1000, colluders=5):
        self.picture, self.store, self.ledger = picture, Store(ledger_file, KEY), sidemark.Ledger(ledger_file)
        self.store.check(create=True)
        digest = hashlib.sha256(picture.tobytes()).hexdigest()
        self.number = self.store.original_with(digest) or self.store.add_original(
            digest, Path(digest[:8]), packed(Reference.of(Raster(picture)), 1)
        )
        self.size = payload_size(colluders)
        pack = tables_for(KEY).packer.pack
        wanted = [(name_of(number), Path(f"{number}.png")) for number in range(recipients)]
        self.payloads = [copy.payload for copy in self.store.reserve(self.number, self.size, wanted, pack)]

    def copies(self, count):
        """Those of the first recipients."""
        plan = Plan(Raster(self.picture), self.size, KEY)
        return np.array([mark_planned(plan, payload).pixels for payload in self.payloads[:count]])

    def trace(self, suspect, guilty=1):
        """The trace, how many of the first `guilty` recipients it names, and how many others."""
        trace = self.ledger.trace(suspect, KEY)
        named = {each.payload for each in trace.recipients} if trace.verdict == "traced" else set()
        right = len(named & set(self.payloads[:guilty]))
        return trace, right, len(named) - right
