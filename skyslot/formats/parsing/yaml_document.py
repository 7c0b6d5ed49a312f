"""YAML, as the same tree that its JSON would give.

Every scalar but a null stays text, for the reader of that field to interpret. YAML's own typing
would make 16:30 a number and NO a boolean.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import yaml

from skyslot.formats.parsing.document import Node, with_plain_keys
from skyslot_schemas.errors import SkyslotError

_MAX_CHARACTERS = 2 * 1024 * 1024
# Aliases can repeat a value without end.
_MAX_VALUES = 1_000_000


def parse(text: str) -> Node:
    """The root of a YAML document. Several documents in one file are a list."""
    if len(text) > _MAX_CHARACTERS:
        raise SkyslotError("looks like YAML, which is read up to 2 MiB; save it as JSON")
    counter = itertools.count()
    try:
        roots = [_value(each, counter) for each in yaml.compose_all(text, yaml.SafeLoader)]
    except RecursionError:
        raise SkyslotError("is nested too deeply") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise SkyslotError(f"is not YAML: {line}{error.problem}") from None
    except yaml.YAMLError as error:
        raise SkyslotError(f"is not YAML: {str(error).splitlines()[0]}") from None
    roots = [root for root in roots if root is not None]
    return Node(roots[0] if len(roots) == 1 else roots)


def _value(node: yaml.Node, counter: Iterator[int]) -> Any:
    if next(counter) > _MAX_VALUES:
        raise SkyslotError(f"has over {_MAX_VALUES} values once its aliases are expanded")
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_value(each, counter) for each in node.value]
    merged: dict[str, Any] = {}
    own = []
    for key, value in node.value:
        if key.tag.endswith(":merge"):
            for source in Node(_value(value, counter)).each():
                merged = dict(source.items()) | merged
        else:
            own.append((str(_value(key, counter)), _value(value, counter)))
    return merged | with_plain_keys(own)
