"""YAML text as plain mappings, lists and strings, with line numbers and within limits.

Only the node tree is used. No tag is ever constructed, so a file cannot run code, and every
scalar stays text until the schema says what it is: `8e4` is a number and `no` is a name.
"""

from pathlib import Path
from typing import Any

import yaml

from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.text import open_text, printable

MAX_CHARACTERS = 256_000
MAX_VALUES = 100_000  # after aliases are expanded
_MAX_DEPTH = 8
_NULL_TAG = "tag:yaml.org,2002:null"


class Located(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        """Start empty."""
        super().__init__()
        self.lines: dict[str, int] = {}


def read_text(path: Path) -> str:
    """Return a file's text, or enough of it to show that it is too long."""
    try:
        with open_text(path) as file:
            return file.read(MAX_CHARACTERS + 1)
    except InputError as error:
        raise ModelError(str(error)) from None


def parse_document(text: str, origin: str, *, repeats: bool = False) -> Any:
    """Return one YAML document's content. With `repeats`, a repeated key's last value holds."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"{origin}: a model file has at most {MAX_CHARACTERS:,} characters")
    # A tab or a no-break space after the first word of a line can only mean a space.
    lines = [line.replace("\xa0", " ").rstrip() for line in text.splitlines()]
    for number, line in enumerate(lines, start=1):
        if line.lstrip(" ").startswith("\t") and not line.lstrip().startswith("#"):
            raise ModelError(f"{origin}, line {number}: YAML is indented with spaces, not tabs")
    try:
        root = yaml.compose("\n".join(lines).replace("\t", " "), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        raise ModelError(f"{origin}{place}: not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise ModelError(f"{origin}: not a text file: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise ModelError(f"{origin}: nested too deeply") from None
    if root is None:
        raise ModelError(f"{origin}: the file is empty")
    return _Expansion(origin, repeats).value(root, depth=0)


class _Expansion:
    """Walks the node tree and counts what aliases expand to."""

    def __init__(self, origin: str, repeats: bool) -> None:
        self._origin, self._repeats = origin, repeats
        self._count = 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if self._count > MAX_VALUES:
            raise self._error(node, f"more than {MAX_VALUES:,} values once aliases are expanded")
        if depth > _MAX_DEPTH:
            raise self._error(node, "nested too deeply once aliases are expanded")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        return None if node.tag == _NULL_TAG else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> Located:
        mapping = Located()
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key must be a word")
            key = key_node.value
            if key in mapping and not self._repeats:
                raise self._error(
                    key_node, f"duplicate key '{key}', first on line {mapping.lines[key]}"
                )
            mapping[key] = self.value(value_node, depth + 1)
            mapping.lines[key] = key_node.start_mark.line + 1
        return mapping

    def _error(self, node: yaml.Node, cause: str) -> ModelError:
        return ModelError(f"{self._origin}, line {node.start_mark.line + 1}: {printable(cause)}")
