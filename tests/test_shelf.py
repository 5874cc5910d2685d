import numpy as np
import pytest
from pydantic import BaseModel

from groundswell.errors import StaleWriterError, StoreError
from groundswell.store.shelf import Shelf


class Box(BaseModel):
    file: str | None = None


def put(shelf, value):
    with shelf.edit() as draft:
        draft.state.file = draft.put_array(np.array([value]))
        draft.commit()


def get(shelf):
    with shelf.open() as snapshot:
        return snapshot.array(snapshot.state.file)[0]


def files(shelf):
    return list((shelf.folder / "files").iterdir())


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path / "shelf", Box)


def test_reading_an_empty_shelf_creates_nothing(shelf):
    assert shelf.state() == Box()
    assert not shelf.folder.exists()


def test_a_reader_keeps_its_version_and_then_it_is_swept(shelf):
    put(shelf, 1)
    with shelf.open() as held:
        put(shelf, 2)
        put(shelf, 3)
        assert (held.array(held.state.file)[0], get(shelf), len(files(shelf))) == (1, 3, 2)
    put(shelf, 4)
    assert len(files(shelf)) == len(list(shelf.folder.glob("*.json"))) == 1


@pytest.mark.parametrize("commits_between", [1, 5])
def test_a_stale_writer_cannot_commit(shelf, commits_between):
    put(shelf, 0)
    with shelf.edit() as stale:
        for value in range(commits_between):
            put(shelf, 10 + value)
        stale.state.file = stale.put_array(np.array([-1]))
        with pytest.raises(StaleWriterError):
            stale.commit()
    assert (get(shelf), len(files(shelf))) == (9 + commits_between, 1)


def test_a_draft_that_fails_leaves_nothing(shelf):
    put(shelf, 1)
    with pytest.raises(ZeroDivisionError), shelf.edit() as draft:
        draft.state.file = draft.put_array(np.array([2]))
        raise ZeroDivisionError
    assert (get(shelf), len(files(shelf))) == (1, 1)


def test_a_claim_shuts_out_the_earlier_owner(shelf):
    old, new = (Shelf(shelf.folder, Box, owner) for owner in ("old", "new"))
    old.claim()
    put(old, 1)
    with old.edit() as in_hand:
        new.claim()
        in_hand.state.file = None
        with pytest.raises(StaleWriterError):
            in_hand.commit()
    with pytest.raises(StaleWriterError):
        put(old, 2)
    put(new, 3)
    assert get(shelf) == 3


@pytest.mark.parametrize(
    ("content", "error"), [('{"format": 99}\n{}', "upgrade"), ("{", "damaged"), ("", "damaged")]
)
def test_a_newer_or_damaged_manifest_is_named(shelf, content, error):
    put(shelf, 1)
    (shelf.folder / "0000000001.json").write_text(content)
    with pytest.raises(StoreError, match=f"0000000001.json.*{error}"):
        shelf.state()
