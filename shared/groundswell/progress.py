"""How the library tells its caller about long work."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how many steps are finished, and how many there are."""


def silent(task: str, done: int, total: int) -> None:
    """Report to no one."""


def counted(steps: Sequence[T], task: str, progress: Progress) -> Iterator[T]:
    """Yield each step, and report when the caller has finished with it."""
    for done, step in enumerate(steps, start=1):
        yield step
        progress(task, done, len(steps))
