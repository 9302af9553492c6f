"""Finds a bag's files, and opens each by what it holds and not by its name."""

import re
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp

import yaml
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from quat_node._errors import UserError
from quat_node.tools._bags import ros1
from quat_node.tools._bags.ros2 import IntactFile
from quat_node.tools._bags.salvage import SalvagedMcap, SalvagedSqlite, journals
from quat_node.tools._bags.storage import ZSTD_MAGIC, Storage, zstd
from quat_node.tools._terminal import warn

_BAG_FILE = re.compile(r"\.(mcap|db3|bag|bag\.active)(\.zstd)?$")


def bag_files(path: Path) -> list[Path]:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if not path.exists():
        raise UserError(f"{path} does not exist; check the path")
    if not path.is_dir():
        return [path]
    found = sorted((each for each in path.iterdir() if _BAG_FILE.search(each.name)), key=_numbered)
    # A crash while compressing leaves both forms of one file.
    found = [
        each for each in found if not (each.suffix == ".zstd" and each.with_suffix("") in found)
    ]
    listed = _listed_files(path)
    if (
        found
        and listed is None
        and len({re.sub(r"_\d+\.", ".", f.name).split(".")[0] for f in found}) > 1
    ):
        raise UserError(f"{path} holds several bags; name one, such as {found[0]}")
    if listed and any(each.is_file() for each in listed):
        for missing in (each for each in listed if not each.is_file()):
            warn(f"{missing} is listed in metadata.yaml but missing, so its part is left out")
        return [each for each in listed if each.is_file()]
    if not found:
        raise UserError(f"{path} is not a bag: it holds no .mcap, .db3 or .bag file")
    return found


def _numbered(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def _listed_files(folder: Path) -> list[Path] | None:
    try:
        metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return [folder / Path(name).name for name in names]
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return None


def open_file(path: Path, scratch: Path) -> Storage | None:
    """Return None if this is no bag file. Working copies go into `scratch`."""
    with path.open("rb") as stream:
        start = stream.read(16)
    if start.startswith(ZSTD_MAGIC):
        plain = Path(mkdtemp(dir=scratch), "plain")
        # Whatever came before a cut is still worth reading.
        with (
            zstd.open(path) as source,
            plain.open("wb") as copy,
            suppress(EOFError, zstd.ZstdError),
        ):
            shutil.copyfileobj(source, copy)
        return open_file(plain, scratch)
    if start.startswith(ros1.MAGIC):
        return ros1.Ros1File(path)
    # rosbags fails on a broken file with many kinds of error; the salvage then says what is wrong.
    if start.startswith(b"\x89MCAP0"):
        with suppress(Exception):
            return IntactFile(path, McapReader)
        return SalvagedMcap(path)
    if start.startswith(b"SQLite format 3"):
        if beside := journals(path):
            folder = mkdtemp(dir=scratch)
            for each in (path, *beside):
                shutil.copyfile(each, Path(folder, each.name))
            storage = SalvagedSqlite(Path(folder, path.name))
            storage.damage = storage.damage or "it was not closed, and its journal is replayed"
            return storage
        with suppress(Exception):
            return IntactFile(path, Sqlite3Reader)
        return SalvagedSqlite(path)
    return None
