"""`--keep`: the bag's own topics beside ours."""

import heapq
from collections.abc import Iterable
from functools import cache
from operator import itemgetter

from quat_node._errors import UserError
from quat_node._formats.tf_message import TfReader
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.samples import ImuSample, PoseSample
from quat_node.tools._bags.bag import Bag
from quat_node.tools._bags.copy import Copy
from quat_node.tools._bags.mcap_writer import McapWriter
from quat_node.tools._bags.storage import Channel, Record
from quat_node.tools._process.encode import Transform
from quat_node.tools._terminal import warn


class Keep:
    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._copy = Copy(bag)

    def refuse_clash(self, topic: str, flag: str) -> None:
        if any(each.name == topic for each in self._bag.channels):
            raise UserError(
                f"--keep copies the bag's {topic}, so the result cannot go there too; "
                f"give it another name with {flag}"
            )

    def joined(self, ours: Channel) -> Channel:
        """Return the bag's own channel for transforms, if it has one."""
        theirs = [each for each in self._bag.channels if each.name == ours.topic]
        for other in (each for each in theirs if each.type_name != ours.type_name):
            raise UserError(
                f"--keep copies the bag's {ours.topic}, which is {other.type_name} and so cannot "
                "take our transforms; add -p publish_tf:=false"
            )
        return next(filter(None, map(self._copy.channel_for, theirs)), ours)

    def sparing_the_tree(self, transform: Transform, topic: str) -> Transform:
        """Hold back a link that would give a frame two sources, as /tf_static does live."""
        is_free = cache(lambda parent, child: self._is_free(topic, parent, child))

        def unless_taken(output: ImuSample) -> PoseSample | None:
            link = transform(output)
            return link if link and is_free(link.parent, link.child) else None

        return unless_taken

    def write(self, writer: McapWriter, ours: Iterable[Record]) -> None:
        writer.write(heapq.merge(self._copy.records(), ours, key=itemgetter(0)))
        self._copy.finish(writer)
        for (topic, type_name, reason), count in sorted(self._copy.left_out.items()):
            warn(f"{count} messages of {topic} ({type_name}) are left out: {reason}")

    def summary(self) -> str:
        copied, left_out = self._copy.copied, self._copy.left_out
        line = f"kept {copied.total()} messages on {len(copied)} topic{'s' * (len(copied) != 1)}"
        topics = ", ".join(sorted({topic for topic, _, _ in left_out}))
        return f"{line}; left out {left_out.total()} on {topics}" if left_out else line

    def _is_free(self, topic: str, parent: str, child: str) -> bool:
        topics = [each for each in self._bag.topics if each.name == topic]
        reader = TfReader(topic, frozenset((parent, child)))
        for _, data, _ in self._bag.play(topics):
            try:
                links = reader.read(data)
            except Rejected:
                continue
            for _, above, below, *_ in links:
                if below == child or (above, below) == (child, parent):
                    warn(
                        f"no TF is added: the bag's {topic} already gives {below!r} the parent "
                        f"{above!r}; set tf_parent to body, and world_frame to an unused name"
                    )
                    return False
        return True
