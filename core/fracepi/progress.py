"""How long work tells its caller how far it has come."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Progress = Callable[[float], None]
"""Takes the share done, from 0 to 1. It is called often, and may raise to stop the work."""

Item = TypeVar("Item")


def unreported(_share: float) -> None:
    pass


def part(progress: Progress, start: float, stop: float) -> Progress:
    """The progress of a stage that spans `start` to `stop` of the whole."""
    return lambda share: progress(start + share * (stop - start))


def each(items: Sequence[Item], progress: Progress) -> Iterator[tuple[Item, Progress]]:
    """Every item, with an equal part of the progress."""
    for index, item in enumerate(items):
        progress(index / len(items))
        yield item, part(progress, index / len(items), (index + 1) / len(items))
