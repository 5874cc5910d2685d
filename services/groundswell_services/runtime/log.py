"""The embedded runtime's durable log: for each worker, the messages that it has yet to finish."""

import sqlite3
from collections.abc import Iterable
from pathlib import Path
from threading import Lock
from typing import Any

from groundswell.errors import StoreError

LOG_FILE_NAME = "log.sqlite"
REPLAY = "replay"
"""The name under which the log keeps the messages that could not be handled."""
_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS pending (id INTEGER PRIMARY KEY, worker TEXT NOT NULL, body BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS by_worker ON pending (worker, id);
"""


class Log:
    """Safe to use from several threads."""

    def __init__(self, folder: Path) -> None:
        self._lock, self._db = Lock(), sqlite3.connect(folder / LOG_FILE_NAME, check_same_thread=False)
        try:
            self._db.executescript(_SCHEMA)
        except sqlite3.DatabaseError as error:
            self._db.close()
            advice = (
                "" if isinstance(error, sqlite3.OperationalError) else "; delete it, and the next run rescans"
            )
            raise StoreError(f"{folder / LOG_FILE_NAME}: {error}{advice}") from None

    def append(self, workers: Iterable[str], body: bytes) -> None:
        with self._lock, self._db:
            self._db.executemany(
                "INSERT INTO pending (worker, body) VALUES (?, ?)", [(w, body) for w in workers]
            )

    def pending(self, worker: str, limit: int = -1) -> list[tuple[int, bytes]]:
        """Numbers and bodies, oldest first."""
        return self._run("SELECT id, body FROM pending WHERE worker = ? ORDER BY id LIMIT ?", worker, limit)

    def count(self, worker: str) -> int:
        return self._run("SELECT count(*) FROM pending WHERE worker = ?", worker)[0][0]

    def acknowledge(self, number: int) -> None:
        self._run("DELETE FROM pending WHERE id = ?", number)

    def close(self) -> None:
        self._db.close()

    def _run(self, statement: str, *values: object) -> Any:
        with self._lock, self._db:
            return self._db.execute(statement, values).fetchall()
