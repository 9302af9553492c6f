from helpers import ns

from quat_node.core._imu.pipeline import ImuPipeline
from quat_node.core._imu.settings import ImuSettings
from quat_node.core._stream.gate import Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample


class Pipeline(ImuPipeline):
    """The IMU core, counting drops as a node does."""

    def __init__(self, **settings):
        self.report, self.now = Report(), ns(5000)
        super().__init__(ImuSettings(**settings), self.report, lambda: self.now)

    def feed(self, samples):
        outputs = []
        for sample in samples:
            try:
                outputs.append(self.update(sample))
            except Rejected as rejected:
                self.report.drop(rejected.reason, rejected.text)
        return outputs

    def link(self, parent, child, q):
        self.add_static(PoseSample(0, parent, child, q.wxyz))

    def said(self):
        return " ".join(problem.text for problem in self.report.problems.values())
