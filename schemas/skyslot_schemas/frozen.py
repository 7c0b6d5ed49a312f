"""Values that never change, at less cost than the standard tools charge for that.

The engine makes or copies about a dozen for each plan. With `dataclass(frozen=True)` and pydantic's
`model_copy`, that alone takes a fourteenth of its time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

from pydantic import BaseModel

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)

_set = object.__setattr__


@dataclass_transform(frozen_default=True)
def frozen(*, kw_only: bool = False, eq: bool = True) -> Callable[[type[T]], type[T]]:
    """Makes a dataclass whose fields mypy lets nobody assign to. Python does not check that."""
    return dataclass(slots=True, kw_only=kw_only, eq=eq)


def updated(model: Model, changes: dict[str, Any]) -> Model:
    """As `model.model_copy(update=changes)`, for a model with no extra or private attributes."""
    copy = object.__new__(type(model))
    _set(copy, "__dict__", model.__dict__ | changes)
    _set(copy, "__pydantic_fields_set__", model.__pydantic_fields_set__.union(changes))
    _set(copy, "__pydantic_extra__", None)
    _set(copy, "__pydantic_private__", None)
    return copy
