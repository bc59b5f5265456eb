"""Verifies every file in some folders, beside the C2PA library's own verdict, and lists where they differ.

python bench/public_credentials.py FOLDER... [--trust ROOTS.pem] [--timestamp-trust ROOTS.pem]

The public test files are in the repositories c2pa-org/public-testfiles and contentauth/c2pa-rs.
"""

import argparse
import io
from collections import Counter
from pathlib import Path

import c2pa
from common import print_table

import sidemark


def library_verdict(path, roots):
    settings = {"verify": {"remote_manifest_fetch": False}, "core": {"allowed_network_hosts": []}}
    context = c2pa.Context.from_dict(settings | ({"trust": {"trust_anchors": roots}} if roots else {}))
    try:
        return c2pa.Reader(
            path.suffix[1:].lower(), io.BytesIO(path.read_bytes()), context=context
        ).get_validation_state()
    except c2pa.C2paError:
        return "None"


def own_verdict(path, options):
    try:
        found = sidemark.verify(path, trust=options.trust, timestamp_trust=options.timestamp_trust)
    except sidemark.FileError as error:
        return "None", str(error)
    is_invalid = any("credentials are not valid" in each for each in found.warnings)
    verdict = (
        "Trusted" if found.vouched else "Valid" if found.credentials else "Invalid" if is_invalid else "None"
    )
    return verdict, "; ".join(found.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--trust", type=Path)
    parser.add_argument("--timestamp-trust", type=Path)
    options = parser.parse_args()
    roots = "".join(each.read_text() for each in (options.trust, options.timestamp_trust) if each)
    counts, rows = Counter(), []
    for path in (path for folder in options.folders for path in sorted(folder.iterdir()) if path.is_file()):
        theirs, (ours, reason) = library_verdict(path, roots), own_verdict(path, options)
        counts[theirs, ours] += 1
        rows += [[path.name, theirs, ours, reason]] * (theirs != ours)
    print_table(
        ["The library", "Sidemark", "Files"], [[*pair, count] for pair, count in sorted(counts.items())]
    )
    if rows:
        print_table(["File", "The library", "Sidemark", "Why"], rows)


if __name__ == "__main__":
    main()
