"""A ROS 2 bag's metadata.yaml."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from quat_node.tools._bags.storage import HASH, QOS, Channel

ROOT = "rosbag2_bagfile_information"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_UNUSABLE = (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError)


class Metadata:
    """What a folder's file says, as far as it can be read. The bag files alone always suffice."""

    def __init__(self, folder: Path | None) -> None:
        self.files: list[Path] | None = None
        self.compressed = False
        # What a copy of the bag inherits.
        self.origin: dict[str, Any] = {}
        self._topics: dict[tuple[str, str], dict[str, Any]] = {}
        if folder is not None:
            with suppress(*_UNUSABLE):
                self._read(folder)

    def _read(self, folder: Path) -> None:
        facts = yaml.load((folder / "metadata.yaml").read_bytes(), _LOADER)[ROOT]
        self.files = [folder / Path(name).name for name in facts["relative_file_paths"]]
        self.compressed = bool(facts.get("compression_format"))
        self.origin = {key: facts[key] for key in ("custom_data", "ros_distro") if facts.get(key)}
        topics = (each["topic_metadata"] for each in facts["topics_with_message_count"])
        self._topics = {(each["name"], each["type"]): each for each in topics}

    def complete(self, channel: Channel) -> None:
        """Add what some writers put only here."""
        listed = self._topics.get((channel.topic, channel.type_name), {})
        for key, value in ((QOS, listed.get(QOS)), (HASH, listed.get("type_description_hash"))):
            if value and not channel.details.get(key):
                channel.details[key] = value if isinstance(value, str) else as_text(value)


def describe(
    file_name: str,
    counts: Mapping[Channel, int],
    span: tuple[int, int],
    origin: dict[str, Any],
) -> dict[str, Any]:
    """Return what goes under ROOT for a bag of one MCAP file."""
    profiles = {channel: _profiles(channel) for channel in counts}
    # Version 9 names the QoS policies that version 8 numbers. Humble reads only the older form.
    named = any(isinstance(p.get("reliability"), str) for each in profiles.values() for p in each)
    topics = [
        {
            "topic_metadata": {
                "name": channel.topic,
                "type": channel.type_name,
                "serialization_format": channel.encoding,
                QOS: profiles[channel] if named else channel.details.get(QOS, ""),
                "type_description_hash": channel.details.get(HASH, ""),
            },
            "message_count": count,
        }
        for channel, count in counts.items()
    ]

    def extent() -> dict[str, Any]:
        return {
            "starting_time": {"nanoseconds_since_epoch": span[0]},
            "duration": {"nanoseconds": span[1] - span[0]},
            "message_count": sum(counts.values()),
        }

    return {
        "version": 9 if named else 8,
        "storage_identifier": "mcap",
        **extent(),
        "topics_with_message_count": topics,
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [file_name],
        "files": [{"path": file_name, **extent()}],
        "custom_data": None,
        "ros_distro": "",
        **origin,
    }


def as_text(value: object) -> str:
    return yaml.safe_dump(value, sort_keys=False, allow_unicode=True)


def _profiles(channel: Channel) -> list[dict[str, Any]]:
    with suppress(*_UNUSABLE):
        return [dict(each) for each in yaml.load(channel.details[QOS], _LOADER)]
    return []
