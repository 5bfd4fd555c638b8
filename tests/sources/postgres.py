"""A PostgreSQL server of our own, in a temporary folder and on a loopback port."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

PASSWORD = "c0rrect-h0rse"


def programs():
    """The folder of `initdb`: Debian keeps it off the path, and conda-forge on it."""
    debians = Path("/usr/lib/postgresql").glob("*/bin/initdb") if os.name == "posix" else ()
    found = shutil.which("initdb") or max(debians, default=None)
    return found and Path(found).parent


class Server:
    def __init__(self, folder):
        self._folder, self._data = folder, folder / "data"
        # PostgreSQL will not run as root.
        self._user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self._user:
            shutil.chown(folder, self._user)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        (folder / "password").write_text(PASSWORD, encoding="utf-8")
        (folder / "password").chmod(0o644)
        self._run(
            "initdb", "-U", "auditor", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync"
        )
        with (self._data / "postgresql.conf").open("a", encoding="utf-8") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {self.port}\nunix_socket_directories = ''\n"
                "fsync = off\ntimezone = 'Asia/Tokyo'\n"
            )
        self.running = False

    def url(self, password=PASSWORD):
        return f"postgresql+psycopg://auditor:{password}@127.0.0.1:{self.port}/postgres"

    def connect(self):
        import psycopg

        return psycopg.connect(self.url().replace("+psycopg", ""), autocommit=True)

    def start(self):
        if not self.running:
            self._run("pg_ctl", "start", "-w", "-l", "log")
            self.running = True

    def stop(self):
        """As a power cut would."""
        if self.running:
            self._run("pg_ctl", "stop", "-w", "-m", "immediate")
            self.running = False

    def _run(self, program, *arguments):
        command = [programs() / program, "-D", self._data, *arguments]
        subprocess.run(command, check=True, cwd=self._folder, user=self._user, stdout=subprocess.DEVNULL)


@contextmanager
def running_server():
    with TemporaryDirectory(prefix="flowaudit-postgres-") as folder:
        server = Server(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()
