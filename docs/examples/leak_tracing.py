"""Give each recipient their own copy of a photo, then find out whose copy leaked.

python leak_tracing.py issue KEYFILE PHOTO FOLDER RECIPIENT...
python leak_tracing.py trace KEYFILE LEAKED_IMAGE FOLDER
"""

import json
import secrets
import sys
from pathlib import Path

import sidemark


def issue(key: sidemark.Key, photo: Path, folder: Path, recipients: list[str]) -> None:
    # A copy carries a short random number, and only the ledger knows whose it is.
    ledger = {secrets.token_hex(8): recipient for recipient in recipients}
    folder.mkdir()
    (folder / "ledger.json").write_text(json.dumps(ledger, indent=1))
    jobs = (
        sidemark.EmbedJob(photo, folder / f"{copy}{photo.suffix}", bytes.fromhex(copy)) for copy in ledger
    )
    for result in sidemark.embed_batch(jobs, key):
        if result.error:
            raise result.error
        print(f"send {result.job.output} to {ledger[result.job.payload.hex()]}")


def trace(key: sidemark.Key, leak: Path, folder: Path) -> str:
    found = sidemark.extract_file(leak, key)
    if found is None:
        return "no mark"
    ledger: dict[str, str] = json.loads((folder / "ledger.json").read_text())
    return ledger.get(found.payload.hex(), "marked, but not in this ledger")


if __name__ == "__main__":
    action, key_file, image, folder, *recipients = sys.argv[1:]
    if action == "issue":
        issue(sidemark.Key.load(key_file), Path(image), Path(folder), recipients)
    else:
        print(trace(sidemark.Key.load(key_file), Path(image), Path(folder)))
