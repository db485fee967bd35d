"""YAML as plain text values that remember where they were typed.

Every scalar stays text until the schema says what it is, so a node named `007` or `no` keeps
its name.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from wpmec.errors import InputError

KeyPath: TypeAlias = tuple[str | int, ...]

MAX_DEPTH = 12
MAX_VALUES = 100_000
# Text pasted from a web page has these where YAML needs plain spaces.
_HARD_SPACES = re.compile(r"(?:^[ -]*|:)\u00a0[ \u00a0]*", re.MULTILINE)


@dataclass
class Document:
    """Nested dicts, lists, strings and `None`, and the place of each."""

    source: str
    data: Any = None
    places: dict[KeyPath, str] = field(default_factory=dict)

    def place(self, path: KeyPath) -> str:
        """Where the value at `path` was typed, or else the nearest thing that holds it."""
        while path and path not in self.places:
            path = path[:-1]
        return self.places.get(path, self.source)


class _ShallowComposer(Composer):
    _depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self._depth > MAX_DEPTH:
            raise RecursionError
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


def parse(text: str, source: str) -> Document:
    """Read one YAML document. A repeated key is an error."""
    document = Document(source)
    # Parsing is slow, so a file of too many values is known by what parts them.
    if text.count("\n") + text.count(",") > MAX_VALUES:
        raise _too_big(source)
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _ShallowComposer
    try:
        root = yaml.compose(_HARD_SPACES.sub(lambda gap: gap[0].replace("\u00a0", " "), text))
    except MarkedYAMLError as error:
        line = (error.problem_mark or error.context_mark).line + 1
        raise InputError(
            f"{source}, line {line}: is not valid YAML ({error.problem}). Indent with spaces, "
            "put a space after each colon, and quote text that holds punctuation."
        ) from None
    except YAMLError as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{source}: is not valid YAML ({reason}). Save it as plain text."
        ) from None
    except RecursionError:
        raise _too_big(source) from None
    if root is not None:
        document.data = _convert(root, (), document)
    return document


def _convert(node: Node, path: KeyPath, document: Document) -> Any:
    # Aliases can make a small file unfold without end.
    if len(path) > MAX_DEPTH or len(document.places) > MAX_VALUES:
        raise _too_big(document.source)
    if isinstance(node, ScalarNode):
        return None if str(node.tag).endswith(":null") else node.value
    children = _entries(node, document.source) if isinstance(node, MappingNode) else _items(node)
    values = {}
    for key, marked, child in children:
        document.places[*path, key] = f"{document.source}, line {marked.start_mark.line + 1}"
        values[key] = _convert(child, (*path, key), document)
    return list(values.values()) if isinstance(node, SequenceNode) else values


def _items(node: Node) -> Iterator[tuple[str | int, Node, Node]]:
    return ((index, child, child) for index, child in enumerate(node.value))


def _entries(node: MappingNode, source: str) -> Iterator[tuple[str | int, Node, Node]]:
    first_lines: dict[str, int] = {}
    for key, child in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, ScalarNode):
            raise InputError(f"{source}, line {line}: a key must be a word. Write 'key: value'.")
        name = canonical_key(key.value)
        if name in first_lines:
            raise InputError(
                f"{source}, line {line}: '{key.value}' repeats the key on line "
                f"{first_lines[name]}. Keep one of the two."
            )
        first_lines[name] = line
        yield name, key, child


def canonical_key(typed: str) -> str:
    """A key whatever its case and spacing: `Total Power` is `total_power`."""
    return "_".join(typed.lower().replace("-", " ").split())


def _too_big(source: str) -> InputError:
    return InputError(
        f"{source}: nests deeper than {MAX_DEPTH} levels or holds over {MAX_VALUES:,} values. "
        "Check that it is the right file."
    )
