"""A new MCAP bag that appears whole, or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from quat_node._errors import UserError
from quat_node.tools._bags import metadata
from quat_node.tools._bags.mcap_format import Op, text, texts
from quat_node.tools._bags.mcap_writer import McapWriter


def refuse_existing(path: Path | None) -> None:
    if path is not None and os.path.lexists(path):
        raise UserError(f"{path} exists, and is never overwritten; choose another name or move it")


@contextmanager
def new_bag(path: Path, origin: dict[str, Any], *, compress: bool) -> Iterator[McapWriter]:
    """Write beside the destination and move in at the end, so that a failure leaves nothing."""
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    with TemporaryDirectory(prefix=".quat_node_partial_", dir=nearest) as folder:
        partial, name = Path(folder, path.name), f"{path.name}.mcap"
        partial.mkdir()
        with (partial / name).open("xb") as stream:
            writer = McapWriter(stream, compress=compress)
            yield writer
            facts = metadata.describe(name, writer.counts, writer.span, origin)
            # rosbag2 reads this when it is given the bare file.
            inside = texts({"serialized_metadata": metadata.as_text(facts)})
            writer.add_extra(Op.METADATA, text("rosbag2") + inside)
            writer.finish()
        (partial / "metadata.yaml").write_text(metadata.as_text({metadata.ROOT: facts}), "utf-8")
        refuse_existing(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.rename(path)
