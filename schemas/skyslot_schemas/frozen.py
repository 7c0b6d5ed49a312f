"""Dataclasses that are frozen for the type checker alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def frozen(*, kw_only: bool = False, eq: bool = True) -> Callable[[type[T]], type[T]]:
    """Makes a dataclass whose fields mypy lets nobody assign to. With `eq`, it is unhashable.

    The engine makes a dozen such values for each plan. Python's own check, `frozen=True`, would
    make that several times as slow, and a pydantic model would slow each reading of a field too.
    """
    return dataclass(slots=True, kw_only=kw_only, eq=eq)
