"""A PostgreSQL server in a temporary folder. It listens on a socket there, and on no port."""

import contextlib
import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import psycopg

PASSWORD = "tr0ub4dor@/3"


def programs():
    """Debian keeps them off the PATH."""
    found = [
        *map(Path, filter(None, [shutil.which("initdb")])),
        *Path("/usr/lib/postgresql").glob("*/bin/initdb"),
    ]
    return found[0].resolve().parent if found and os.name == "posix" else None


class Server:
    def __init__(self, folder):
        self._folder, self._numbers = folder, itertools.count()
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        (folder / "password").write_text(PASSWORD)
        for each in (folder, folder / "password") if self._user else ():
            shutil.chown(each, self._user)
        self._run(
            "initdb", "--no-sync", "-U", "desk", "-A", "scram-sha-256", "--pwfile", "password", "-E", "UTF8"
        )
        with (folder / "data/postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = ''\nunix_socket_directories = '{folder}'\nport = 5432\nfsync = off\n"
            )

    def _run(self, name, *words):
        command = [programs() / name, "-D", self._folder / "data", *words]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, capture_output=True)

    def start(self):
        self._run("pg_ctl", "start", "--wait", "-l", "log")

    def stop(self):
        """As a crash would."""
        self._run("pg_ctl", "stop", "--wait", "-m", "immediate")

    def address(self, database="postgres"):
        return f"postgresql://desk:{quote(PASSWORD, safe='')}@/{database}?host={self._folder}&port=5432"

    def new_database(self):
        name = f"ledger{next(self._numbers)}"
        query(self.address(), f"CREATE DATABASE {name}")
        return self.address(name)


def query(address, statement):
    with psycopg.connect(address, autocommit=True) as link:
        cursor = link.execute(statement)
        return cursor.fetchall() if cursor.description else []


@contextlib.contextmanager
def running():
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()
