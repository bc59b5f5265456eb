"""Many files at once, on all cores or on a cluster. docs/batch.md is the manual."""

from .clashes import refuse_overwriting, refuse_shared_outputs
from .codec_output import owning_stderr, run_here
from .journal import Entry, Journal, Stamp, digest_of, discard, receipt_for, stamp_of
from .last_input import forget_all, shared_marker
from .listing import Listed, Listing, into_folder, is_folder
from .results import Results
from .runner import Runner
from .table import Layout, Row, read_table
from .tasks import Settled, Step, Task
from .writer import Output, make_folder

__all__ = [
    "Entry",
    "Journal",
    "Layout",
    "Listed",
    "Listing",
    "Output",
    "Results",
    "Row",
    "Runner",
    "Settled",
    "Stamp",
    "Step",
    "Task",
    "digest_of",
    "discard",
    "forget_all",
    "into_folder",
    "is_folder",
    "make_folder",
    "owning_stderr",
    "read_table",
    "receipt_for",
    "refuse_overwriting",
    "refuse_shared_outputs",
    "run_here",
    "shared_marker",
    "stamp_of",
]
