"""Reports the orientation's jumps, once the gyro can tell them from knocks."""

import numpy as np

from quat_node.batch import Array
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.stream import Stream


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    spikes, lasting = (_unfelt(stream, each) for each in stream.jumps[1:])
    # A filter may snap into place as it starts.
    lasting = lasting[lasting[:, 0] > 2.0]
    if not len(spikes) + len(lasting):
        return stream
    largest = words.degrees(max([*spikes[:, 2], *lasting[:, 2]]))
    kinds = [f"{words.counted(len(spikes), 'spike')} that it leaves at once"] * bool(len(spikes))
    kinds += [f"{words.counted(len(lasting), 'step')} that it keeps"] * bool(len(lasting))
    evidence = f"The orientation jumps by up to {largest}, in {words.listing(kinds)}."
    if not len(spikes):
        remedy = "Its filter restarts, or trusts a disturbed compass. reject_spikes lets a change "
        remedy += "that lasts through; orientation_source fusion avoids it."
        diagnosis.find("orientation_jumps", evidence, remedy)
    else:
        # It tells a spike by the gyro, so that must be right.
        report = diagnosis.find if stream.gyro_scaled else diagnosis.suggest
        remedy = "Set reject_spikes to true, and check the sensor's wiring."
        report("orientation_jumps", evidence, remedy, reject_spikes=True)
    return stream


def _unfelt(stream: Stream, jumps: Array) -> Array:
    """Leave out the knocks and flicks that the gyro felt too."""
    if stream.samples is None or not len(jumps):
        return jumps
    start, end, angle = jumps.T
    times, rates = stream.samples.times, stream.samples.gyro @ stream.gyro_matrix.T
    around = np.clip(np.searchsorted(times, start)[:, None] + np.arange(-1, 4), 0, len(times) - 1)
    fastest = stream.gyro_unit * np.linalg.norm(rates[around], axis=2).max(axis=1)
    return np.asarray(jumps[fastest * (end - start) < 0.4 * angle])
