"""What Sidemark does with files: one module for each job, written once for all media.

The modules are offered whole, so that a program loads only the jobs that it uses.
"""

__all__ = [
    "check",
    "embed",
    "extract",
    "issue",
    "ledger",
    "manifest",
    "recipients",
    "sign",
    "signed_copy",
    "trace",
    "verdicts",
    "verify",
]
