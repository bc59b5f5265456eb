"""The ledger's tables, in SQLite's words. docs/reference/ledger.md describes them."""

import re

Steps = tuple[tuple[str, ...], ...]

# Step n takes a ledger from version n - 1 to n. An empty file is version 0. A released step never changes.
STEPS: Steps = (
    (
        "CREATE TABLE key_check (salt BLOB NOT NULL, tag BLOB NOT NULL)",
        """CREATE TABLE originals (
            id INTEGER PRIMARY KEY, sha256 TEXT NOT NULL UNIQUE, path BLOB NOT NULL,
            width INTEGER NOT NULL, height INTEGER NOT NULL, orientation INTEGER NOT NULL
        )""",
        # Apart from the large blobs, so that a search through all originals reads little.
        "CREATE TABLE signatures (original INTEGER PRIMARY KEY REFERENCES originals, bits BLOB NOT NULL)",
        """CREATE TABLE reference_pictures (
            original INTEGER PRIMARY KEY REFERENCES originals, reduction INTEGER NOT NULL,
            pixel_digest BLOB NOT NULL, points BLOB NOT NULL, descriptors BLOB NOT NULL, png BLOB NOT NULL
        )""",
        """CREATE TABLE recipients (
            id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE,
            folder TEXT NOT NULL, folded_folder TEXT NOT NULL UNIQUE
        )""",
        """CREATE TABLE marks (
            id INTEGER PRIMARY KEY,
            original INTEGER NOT NULL REFERENCES originals, recipient INTEGER NOT NULL REFERENCES recipients,
            size INTEGER NOT NULL, payload BLOB NOT NULL UNIQUE, frame BLOB NOT NULL,
            UNIQUE (original, size, recipient)
        )""",
        "CREATE INDEX frames ON marks (original, size, frame)",
        """CREATE TABLE copies (
            mark INTEGER NOT NULL REFERENCES marks, output BLOB NOT NULL, time TEXT NOT NULL, sha256 TEXT,
            PRIMARY KEY (mark, output)
        )""",
    ),
    (
        """CREATE TABLE signings (
            id INTEGER PRIMARY KEY, original INTEGER NOT NULL REFERENCES originals,
            payload BLOB NOT NULL UNIQUE, output BLOB NOT NULL, sha256 TEXT NOT NULL UNIQUE,
            pixel_digest BLOB NOT NULL, rendering BLOB NOT NULL, time TEXT NOT NULL
        )""",
        "CREATE TABLE manifests (signing INTEGER PRIMARY KEY REFERENCES signings, store BLOB NOT NULL)",
    ),
    (
        """CREATE TABLE signed_copies (
            id INTEGER PRIMARY KEY, mark INTEGER NOT NULL REFERENCES marks, output BLOB NOT NULL,
            sha256 TEXT NOT NULL UNIQUE, pixel_digest BLOB NOT NULL, rendering BLOB NOT NULL,
            time TEXT NOT NULL, store BLOB NOT NULL, UNIQUE (mark, id)
        )""",
        "CREATE TABLE screened (original INTEGER PRIMARY KEY REFERENCES originals)",
        """CREATE TABLE inherited (
            id INTEGER PRIMARY KEY, mark INTEGER NOT NULL REFERENCES marks,
            holder INTEGER REFERENCES originals, orientation INTEGER NOT NULL, detail REAL NOT NULL,
            corners BLOB NOT NULL, UNIQUE (mark, id)
        )""",
        "CREATE TABLE forgotten (original INTEGER PRIMARY KEY)",
        """CREATE TABLE passages (
            original INTEGER NOT NULL REFERENCES originals, number INTEGER NOT NULL, course BLOB NOT NULL,
            thumbnails BLOB NOT NULL, signatures BLOB NOT NULL, frames BLOB NOT NULL,
            PRIMARY KEY (original, number)
        )""",
    ),
)

# An index into the signed files, by the names under which others ask for them. It can be made again from the
# other tables, so it is no part of any version.
LOOKUPS = (
    """CREATE TABLE IF NOT EXISTS lookups (
        name TEXT NOT NULL, sha256 TEXT NOT NULL, PRIMARY KEY (name, sha256)
    )""",
    "CREATE INDEX IF NOT EXISTS lookups_by_file ON lookups (sha256)",
)


def tables_in(steps: Steps) -> list[str]:
    return [*re.findall(r"CREATE TABLE (\w+)", " ".join(each for step in steps for each in step)), "lookups"]
