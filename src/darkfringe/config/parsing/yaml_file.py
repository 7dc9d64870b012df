"""Read a YAML file into plain mappings, lists and texts, remembering each key's line.

Scalars stay text, so that the models, which know each key's type, read them. YAML 1.1's own
guesses (`010` is 8, `1:30` is 90, `no` is false, `1e3` is text) never apply.
"""

import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from darkfringe.config.parsing.model import Location
from darkfringe.errors import ConfigError
from darkfringe.formats.text import decode, read_bytes

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {"str", "int", "float", "bool", "null", "timestamp", "map", "seq", "value"}
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Document:
    """The content of a configuration file. Tables that it names may have `copies` to read."""

    path: Path
    content: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    copies: dict[str, Path] = field(default_factory=dict)


def read_yaml(path: Path) -> Document:
    """Read one YAML mapping, within the limits above."""
    text = decode(read_bytes(path, MAX_BYTES), path)
    document = Document(path)
    try:
        _refuse_deep_nesting(text)
        roots = [root for root in yaml.compose_all(text, _Loader) if root.tag != f"{_TAG}null"]
        if len(roots) != 1 or not isinstance(roots[0], yaml.MappingNode):
            raise ConfigError(f"{path}: expected one mapping of keys, such as 'base:'")
        document.content = _Builder(document).build(roots[0], ())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cause = " ".join(filter(None, (error.problem, error.context)))
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            cause += "; YAML takes spaces here, not tabs"
        raise ConfigError(f"{path}, line {line + 1}: {cause}") from None
    except yaml.YAMLError as error:
        raise ConfigError(f"{path}: {str(error).splitlines()[0]}") from None
    return document


def _fault(cause: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=cause, problem_mark=mark)


def _refuse_deep_nesting(text: str) -> None:
    """Checked on the event stream, before the composer can overflow its stack."""
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _fault(f"nested more than {MAX_DEPTH} levels deep", event.start_mark)


@dataclass
class _Builder:
    document: Document
    values: int = 0

    def build(self, node: yaml.Node, where: Location, depth: int = 0) -> Any:
        self.values += 1
        if self.values > MAX_VALUES:
            raise _fault(f"more than {MAX_VALUES} values with aliases expanded", node.start_mark)
        if depth > MAX_DEPTH:
            raise _fault(f"aliases nest more than {MAX_DEPTH} levels deep", node.start_mark)
        if node.tag.removeprefix(_TAG) not in _PLAIN_TAGS:
            raise _fault(f"the tag {node.tag} is not supported; remove it", node.start_mark)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, where, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*where, i), depth + 1) for i, item in enumerate(node.value)]
        return None if node.tag == f"{_TAG}null" else node.value

    def _mapping(self, node: yaml.MappingNode, where: Location, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise _fault("a key must be a word", name.start_mark)
            if name.tag == f"{_TAG}merge":
                merged = self.build(value, where, depth)
                for source in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(source, dict):
                        raise _fault("'<<' takes mappings only", name.start_mark)
                    inherited = source | inherited
                continue
            word = unicodedata.normalize("NFC", name.value)
            here = (*where, word)
            if word in own:
                raise _fault(
                    f"{'.'.join(map(str, here))}: duplicate key, first given on line "
                    f"{self.document.lines[here]}; keep one of them",
                    name.start_mark,
                )
            self.document.lines[here] = name.start_mark.line + 1
            own[word] = self.build(value, here, depth)
        return inherited | own
