"""Runs `check` on good streams, whole and in pieces, as they are and with each fault put in."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bench.check_faults import FAULTS, GOOD, OUTCOMES, WRONG, Fault, score
from bench.check_platforms import PLATFORMS
from bench.check_streams import RECORDED, SIMULATED, Stream
from quat_node.tools._check.diagnose import diagnose

_SIMULATED = SIMULATED | PLATFORMS
GROUPS = (*RECORDED, *_SIMULATED)
_PIECES = (5.0, 10.0, 20.0, 60.0)


class Case(NamedTuple):
    name: str
    good: Stream
    oriented: bool
    fault: Fault

    def stream(self) -> Stream:
        return self.fault.put_in(self.good if self.oriented else self.good.raw())

    def run(self) -> tuple[str, str]:
        stream = self.stream()
        return score(self.good, self.fault, diagnose(stream.recording()))


def cases(group: str, seed: int = 0, draws: int = 2) -> Iterator[Case]:
    """Give each stream whole, and `draws` pieces of each length; or as many simulations."""
    rng = np.random.default_rng([seed, GROUPS.index(group)])
    if group in RECORDED:
        streams, pieces = RECORDED[group](), _PIECES * draws
    else:
        streams, pieces = [make(rng) for make in _SIMULATED[group] * 2 * draws], _PIECES
    for number, whole in enumerate(streams):
        length = whole.times[-1]
        cuts = [(rng.uniform(0.0, length - each), each) for each in pieces if each < 0.9 * length]
        for start, seconds in [(0.0, length + 1.0), *cuts]:
            good = whole.piece(start, seconds)
            for oriented in (True, False):
                name = (
                    f"{group} {number}, {seconds:.0f} s from {start:.1f}{', raw' * (not oriented)}"
                )
                for fault in (GOOD, *FAULTS):
                    # The magnetometer's checks make no use of the orientation.
                    if fault.applies_to(good if oriented else good.raw()) and (
                        oriented or fault.needs != "field"
                    ):
                        yield Case(f"{name}, {fault.name}", fault.mounted(good), oriented, fault)


def main(seed: int = 0) -> None:
    counts: Counter[tuple[str, str]] = Counter()
    for group in GROUPS:
        for case in cases(group, seed):
            outcome, why = case.run()
            kind = "good" if case.fault is GOOD else "faulty"
            counts.update(
                [(f"{group} {kind}", outcome), (kind, outcome), (case.fault.name, outcome)]
            )
            if outcome == WRONG:
                print(f"wrong: {case.name}: {why}", flush=True)

    def cells(key: str) -> str:
        return " | ".join(f"{counts[key, outcome]:,}" for outcome in OUTCOMES)

    print("| Streams | Good: confirmed | undecided | harmed | Faulty: right | undecided | wrong |")
    print("|---" * 7 + "|")
    for group in GROUPS:
        print(f"| {group} | {cells(f'{group} good')} | {cells(f'{group} faulty')} |")
    print(f"| All | {cells('good')} | {cells('faulty')} |\n")
    print("| Fault | Right | Undecided | Wrong |\n|---|---|---|---|")
    for fault in FAULTS:
        print(f"| {fault.name} | {cells(fault.name)} |")
