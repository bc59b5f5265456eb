"""Many files at once, on all cores or on a cluster. docs/reference/batch.md is the manual."""

from .clashes import refuse_overwriting, refuse_shared_outputs
from .codec_output import owning_stderr, run_here
from .cores import usable_cores
from .journal import Journal, digest_of, discard
from .last_input import forget_all, shared_marker
from .listing import Listed, Listing, into_folder, is_folder
from .processes import LOST, Child
from .runner import Runner
from .table import Layout, Row, read_table
from .tasks import Results, Settled, Step, Task
from .writer import Copy, Output, Writer, Written, make_folder

__all__ = [
    "LOST",
    "Child",
    "Copy",
    "Journal",
    "Layout",
    "Listed",
    "Listing",
    "Output",
    "Results",
    "Row",
    "Runner",
    "Settled",
    "Step",
    "Task",
    "Writer",
    "Written",
    "digest_of",
    "discard",
    "forget_all",
    "into_folder",
    "is_folder",
    "make_folder",
    "owning_stderr",
    "read_table",
    "refuse_overwriting",
    "refuse_shared_outputs",
    "run_here",
    "shared_marker",
    "usable_cores",
]
