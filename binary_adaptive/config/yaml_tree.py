"""Reading YAML as a tree of texts, with limits on its size and depth."""

from __future__ import annotations

from typing import Any

import yaml

MAX_LENGTH = 20_000_000
_MAX_DEPTH = 40
_MAX_REPEATED = 200_000  # The number of values and characters that aliases may add.


class _BoundedLoader(yaml.SafeLoader):
    """A loader that computes each node's size with its aliases expanded, without expanding them."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._repeated = 0
        self._extents: dict[yaml.Node, tuple[int, int]] = {}  # Each collection's size and depth.

    def compose_node(self, parent: Any, index: Any) -> Any:
        line = self.peek_event().start_mark.line + 1
        is_alias = self.check_event(yaml.AliasEvent)
        self._check_depth(1, line)
        self._depth += 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias:
            self._count_alias(node, line)
        elif isinstance(node, yaml.CollectionNode):
            is_list = isinstance(node, yaml.SequenceNode)
            children = node.value if is_list else [each for pair in node.value for each in pair]
            sizes, heights = zip((1, 0), *map(self._extent, children), strict=True)
            self._extents[node] = sum(sizes), 1 + max(heights)
        return node

    def _extent(self, node: yaml.Node) -> tuple[int, int]:
        return self._extents.get(node, (1 + len(node.value), 1))

    def _count_alias(self, node: yaml.Node, line: int) -> None:
        if isinstance(node, yaml.CollectionNode) and node not in self._extents:
            raise ValueError(f"line {line}: a block contains itself: remove the alias that loops")
        size, height = self._extent(node)
        self._check_depth(height, line)
        self._repeated += size
        if self._repeated > _MAX_REPEATED:
            raise ValueError(
                f"line {line}: the aliases (*name) multiply to more than {_MAX_REPEATED} "
                "characters: write the values out, or repeat less"
            )

    def _check_depth(self, height: int, line: int) -> None:
        if self._depth + height > _MAX_DEPTH:
            raise ValueError(
                f"line {line}: nested more than {_MAX_DEPTH} levels deep: flatten the lists "
                "and blocks"
            )


def documents(text: str) -> list[yaml.Node]:
    """The documents that are not empty. Raises YAMLError, or ValueError beyond a limit."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"longer than {MAX_LENGTH} characters: is it the right text?")
    return [node for node in yaml.compose_all(text, _BoundedLoader) if node.value]


def is_null(node: yaml.Node) -> bool:
    """Whether a node is `null` or `~`. A value that was left blank is not."""
    return node.tag.endswith(":null") and bool(node.value)


def plain(node: yaml.Node) -> Any:
    """A node as a text or as nested lists of texts. Any other node gives None."""
    if isinstance(node, yaml.SequenceNode):
        return [plain(child) for child in node.value]
    is_text = isinstance(node, yaml.ScalarNode) and not node.tag.endswith(":null")
    return node.value if is_text else None
