"""Rewrites the parameter tables in nodes.md from the definitions."""

import re
from pathlib import Path

from quat_node._formats.node_settings import NODES

PAGE = Path(__file__).with_name("nodes.md")


def table(node: str) -> str:
    rows = ["| Parameter | Default | Allowed | Live | Meaning |", "|---|---|---|---|---|"]
    for name, each in NODES[node].definitions().items():
        live = "yes" if each.tunable else ""
        cells = (f"`{name}`", each.default_text, each.allowed, live, each.description)
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows)


def current_text() -> str:
    return re.sub(
        r"(<!-- parameters of (\w+)_node -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}{table(match[2])}\n{match[3]}",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    PAGE.write_text(current_text(), encoding="utf-8")
