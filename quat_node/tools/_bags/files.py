"""Finds a bag's files, and opens each by what it holds and not by its name."""

import re
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp

from quat_node._errors import UserError
from quat_node.tools._bags import mcap_format, ros1_file, sqlite_file
from quat_node.tools._bags.mcap_file import McapFile
from quat_node.tools._bags.metadata import Metadata
from quat_node.tools._bags.storage import ZSTD_MAGIC, Storage, zstd
from quat_node.tools._terminal import warn

_BAG_FILE = re.compile(r"\.(mcap|db3|bag|bag\.active)(\.zstd)?$")
# How recorders name the parts of one recording: up to Kilted, from Lyrical on, and in ROS 1.
_PART_NAMES = (
    re.compile(r"(?P<bag>.*?)(?:[_.](?P<part>\d+))?"),
    re.compile(r"(?P<part>\d+)_(?P<bag>.*?)_?\d{4}[-_\dTZ]{4,}"),
    re.compile(r"(?P<bag>.*?)\d{4}(?:-\d\d){5}_(?P<part>\d+)"),
)


def bag_files(path: Path) -> tuple[list[Path], Metadata]:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if not path.exists():
        raise UserError(f"{path} does not exist; check the path")
    if not path.is_dir():
        return [path], Metadata(None)
    metadata = Metadata(path)
    listed = metadata.files or []
    if present := [each for each in listed if each.is_file()]:
        for missing in (each for each in listed if each not in present):
            warn(f"{missing} is listed in metadata.yaml but missing, so its part is left out")
        return present, metadata
    found = sorted((each for each in path.iterdir() if _BAG_FILE.search(each.name)), key=_numbered)
    # A crash while compressing leaves both forms of one file.
    found = [
        each for each in found if not (each.suffix == ".zstd" and each.with_suffix("") in found)
    ]
    if not found:
        raise UserError(f"{path} is not a bag: it holds no .mcap, .db3 or .bag file")
    if metadata.files is None and not any(_one_bag(found, form) for form in _PART_NAMES):
        raise UserError(f"{path} holds several bags; name one, such as {found[0]}")
    return found, metadata


def _one_bag(files: list[Path], form: re.Pattern[str]) -> bool:
    names = [name for each in files if (name := form.fullmatch(_BAG_FILE.sub("", each.name)))]
    bags, parts = ({name[group] for name in names} for group in ("bag", "part"))
    return len(bags) == 1 and len(parts) == len(files)


def _numbered(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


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
        if (storage := open_file(plain, scratch)) is not None:
            storage.compressed = True
        return storage
    if start.startswith(ros1_file.MAGIC):
        return ros1_file.Ros1File(path)
    if start.startswith(mcap_format.MAGIC):
        return McapFile(path)
    if not start.startswith(sqlite_file.MAGIC):
        return None
    if beside := sqlite_file.journals(path):
        folder = mkdtemp(dir=scratch)
        for each in (path, *beside):
            shutil.copyfile(each, Path(folder, each.name))
        storage = sqlite_file.SqliteFile(Path(folder, path.name))
        storage.damage = storage.damage or "it was not closed, and its journal is replayed"
        return storage
    return sqlite_file.SqliteFile(path)
