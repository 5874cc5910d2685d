"""A shelf: one writer's files, and the manifest that makes them visible all at once.

A commit syncs the new files, then hard-links a synced manifest to the next version's name. The link
fails if that name is taken, so of two writers that began from one version only one succeeds.
A reader holds a shared lock on the manifest it reads, and nothing that a held manifest names is swept.
"""

import fcntl
import json
import os
import re
import secrets
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from pydantic import BaseModel

from groundswell.errors import StaleWriterError, StoreError
from groundswell.store import blobs

if TYPE_CHECKING:
    from groundswell.arrays import AnyArray

FORMAT_VERSION = 1
M = TypeVar("M", bound=BaseModel)

_MANIFEST = re.compile(r"\d{10}\.json")
# A file's name begins with the version that it was written for.
_FILE = re.compile(r"(\d+)-[0-9a-f]{16}\.[a-z]+")
_QUOTED_FILE = re.compile(r'"(\d+-[0-9a-f]{16}\.[a-z]+)"')


class Snapshot(Generic[M]):
    """One version of a shelf. Its files stay until it is closed or garbage-collected."""

    def __init__(self, folder: Path, state: M, version: int, owner: str | None, lease: int | None) -> None:
        self.state = state
        self.version = version
        self.owner = owner
        self._folder = folder
        self.path: Callable[[str], Path] = cache((folder / "files").joinpath)
        self._release = weakref.finalize(self, os.close, lease) if lease is not None else None

    def array(self, name: str) -> "AnyArray":
        import numpy as np

        try:
            return np.load(self.path(name), allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise StoreError(f"{self.path(name)} is damaged ({error}); restore it from a backup") from None

    def text(self, name: str) -> str:
        return self.path(name).read_text(encoding="utf-8")

    def close(self) -> None:
        if self._release:
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Draft(Snapshot[M]):
    """The next version of a shelf: add files, change `state`, then `commit`."""

    def __init__(self, folder: Path, state: M, version: int, owner: str | None) -> None:
        super().__init__(folder, state, version, owner, lease=None)
        self._pending: list[str] = []
        self._committed = self._encode()

    def new_array(self, shape: tuple[int, ...], dtype: Any) -> str:
        """Name an empty array file, to be filled with `blobs.write_values`."""
        name = self._new_name("npy")
        blobs.create_array(self.path(name), shape, dtype)
        return name

    def put_array(self, values: "AnyArray") -> str:
        name = self.new_array(values.shape, values.dtype)
        blobs.write_values(self.path(name), 0, values if values.flags.c_contiguous else values.copy())
        return name

    def put_text(self, text: str) -> str:
        name = self._new_name("json")
        self.path(name).write_text(text, encoding="utf-8")
        return name

    def commit(self) -> bool:
        """Publish the state and the files that it names. False if there was nothing new."""
        manifest = self._encode()
        if manifest == self._committed:
            return False
        for name in _files_named(manifest).intersection(self._pending):
            blobs.sync(self.path(name))
        self._publish(manifest)
        self._committed = manifest
        _sweep(self._folder, self.version)
        return True

    def discard(self) -> None:
        """Delete the files that were added and not committed."""
        while self._pending:
            self.path(self._pending.pop()).unlink(missing_ok=True)

    def _new_name(self, suffix: str) -> str:
        if not self._pending:
            _make_folder(self._folder / "files")
        self._pending.append(f"{self.version + 1}-{secrets.token_hex(8)}.{suffix}")
        return self._pending[-1]

    def _encode(self) -> str:
        head = json.dumps({"format": FORMAT_VERSION, "owner": self.owner})
        return f"{head}\n{self.state.model_dump_json()}\n"

    def _publish(self, manifest: str) -> None:
        staged = self.path(self._new_name("tmp"))
        blobs.write_synced(staged, manifest.encode())
        blobs.sync(staged.parent)
        target = _manifest_path(self._folder, self.version + 1)
        # The name of a swept version is free again, so the link alone would let a very stale writer by.
        if _latest(self._folder) != self.version:
            raise self._stale()
        pending, self._pending = self._pending, []
        try:
            os.link(staged, target)
        except FileExistsError:
            self._pending = pending
            raise self._stale() from None
        blobs.sync(self._folder)
        self.version += 1
        if _latest(self._folder) != self.version:
            raise self._stale()

    def _stale(self) -> StaleWriterError:
        return StaleWriterError(f"{self._folder}: another writer has committed since this one began")


class Shelf(Generic[M]):
    """A folder of the store. `model` describes its manifest, and `model()` is the empty shelf."""

    def __init__(self, folder: Path, model: type[M], owner: str | None = None) -> None:
        self.folder = folder
        self._model = model
        self._owner = owner

    def open(self) -> Snapshot[M]:
        """The latest version, kept whole however long it is read."""
        while version := _latest(self.folder):
            with suppress(FileNotFoundError):
                return self._open(version)
        return Snapshot(self.folder, self._model(), 0, None, lease=None)

    def state(self) -> M:
        """The latest manifest alone."""
        with self.open() as snapshot:
            return snapshot.state

    def version(self) -> int:
        return _latest(self.folder)

    @contextmanager
    def edit(self) -> Iterator[Draft[M]]:
        """Draft the next version. What is not committed by the end of the block is thrown away."""
        with self.open() as base:
            draft = Draft(self.folder, base.state, base.version, base.owner)
        if self._owner is not None and draft.owner != self._owner:
            raise StaleWriterError(f"{self.folder}: another worker has taken this over")
        try:
            yield draft
        except FileNotFoundError as error:
            if _latest(self.folder) != draft.version:
                raise StaleWriterError(
                    f"{self.folder}: another writer has swept a file of this one"
                ) from None
            raise StoreError(f"{error.filename} is missing; restore the store from a backup") from None
        finally:
            draft.discard()

    def claim(self) -> None:
        """Become the owner. From now on the drafts and the edits of any earlier owner fail."""
        while True:
            with self.open() as base:
                draft = Draft(self.folder, base.state, base.version, base.owner)
            draft.owner = self._owner
            with suppress(StaleWriterError):
                draft.commit()
                return

    def _open(self, version: int) -> Snapshot[M]:
        path = _manifest_path(self.folder, version)
        with path.open("rb") as stream:
            fcntl.flock(stream, fcntl.LOCK_SH)
            path.stat()  # It may have been swept between the opening and the lock.
            owner, state = self._decode(path, stream.read())
            return Snapshot(self.folder, state, version, owner, lease=os.dup(stream.fileno()))

    def _decode(self, path: Path, manifest: bytes) -> tuple[str | None, M]:
        first_line, _, body = manifest.partition(b"\n")
        try:
            head = json.loads(first_line)
            if head["format"] > FORMAT_VERSION:
                raise StoreError(f"{path} has store format {head['format']}; upgrade Groundswell to open it")
            return head["owner"], self._model.model_validate_json(body)
        except (ValueError, KeyError, TypeError):
            raise StoreError(f"{path} is damaged; restore the store from a backup") from None


def _manifest_path(folder: Path, version: int) -> Path:
    return folder / f"{version:010d}.json"


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 - a Path for each of thousands of files is slow
    except (FileNotFoundError, NotADirectoryError):
        return []


def _versions(folder: Path) -> list[int]:
    return [int(name[:10]) for name in _names_in(folder) if _MANIFEST.fullmatch(name)]


def _latest(folder: Path) -> int:
    return max(_versions(folder), default=0)


def _files_named(manifest: str) -> set[str]:
    return set(_QUOTED_FILE.findall(manifest))


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        blobs.sync(folder.parent)


def _sweep(folder: Path, version: int) -> None:
    """Delete the older manifests that no reader holds, then the files that no manifest names."""
    kept: set[str] = set()
    for other in _versions(folder):
        path = _manifest_path(folder, other)
        if other >= version or not _retire(path):
            try:
                kept |= _files_named(path.read_text(encoding="utf-8"))
            except FileNotFoundError:
                return  # A newer writer is sweeping.
    for name in set(_names_in(folder / "files")) - kept:
        # Files for later versions belong to a newer writer's draft.
        if (match := _FILE.fullmatch(name)) and int(match[1]) <= version:
            (folder / "files" / name).unlink(missing_ok=True)


def _retire(manifest: Path) -> bool:
    try:
        with manifest.open("r+b") as stream:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            manifest.unlink()
    except (BlockingIOError, FileNotFoundError):
        return False
    return True
