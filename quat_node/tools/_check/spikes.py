"""Reports the orientation's jumps, once the gyro can tell them from knocks."""

import numpy as np

from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.stream import Stream


def check(stream: Stream, diagnosis: Diagnosis) -> Stream:
    spikes, lasting = stream.jumps.spike_angles, stream.jumps.lasting
    # A filter may snap into place as it starts, and a knock that the gyro felt is real.
    lasting = lasting[lasting[:, 0] > 2.0]
    if stream.samples is not None and stream.gyro_scaled:
        rates = np.linalg.norm(stream.samples.gyro @ stream.gyro_matrix.T, axis=1)
        felt = np.max([np.interp(t, stream.samples.times, rates) for t in lasting.T[:2]], axis=0)
        turned = felt * stream.gyro_unit * (lasting[:, 1] - lasting[:, 0])
        lasting = lasting[turned < 0.2 * lasting[:, 2]]
    if not len(spikes) + len(lasting):
        return stream
    largest = words.degrees(max([*spikes, *lasting[:, 2]]))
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
