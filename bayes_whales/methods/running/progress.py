"""How a method says how far it has got. The command line supplies the bars."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

type Advance = Callable[[int], object]


class Progress(Protocol):
    """A display of tasks as they run."""

    def task(self, description: str, total: int | None) -> AbstractContextManager[Advance]:
        """Yield a function to call with each number of units done."""


class Silent:
    """A display of progress that shows nothing."""

    @contextmanager
    def task(self, description: str, total: int | None) -> Iterator[Advance]:
        yield lambda done: None
