"""`demo`: the real nodes, as processes, on a simulated robot or on a recording."""

import os
from argparse import Namespace

from quat_node._errors import UserError, printable, require
from quat_node.tools._live.isolation import isolate
from quat_node.tools._plots.figure import check_plot_path
from quat_node.tools._setup_tf.command import ensure_tf2_msgs


def run(options: Namespace) -> int:
    bag_only = (options.param, options.params, options.topic, options.mag_topic, options.speed)
    if options.bag is None and any(bag_only):
        raise UserError("-p, --params, --topic, --mag-topic and --speed apply to a bag; add --bag")
    require("rclpy")
    if options.robot_only:
        from quat_node.tools._demo.robot import run_until_stopped

        isolate(os.environ.get("ROS_DOMAIN_ID") or "0")
        return run_until_stopped()
    check_plot_path(options.plot)
    ensure_tf2_msgs()
    isolate()
    if options.bag is not None:
        from quat_node.tools._demo.replay import replay

        if code := replay(options):
            return code
    else:
        from quat_node.tools._demo import figure, score, simulated

        streams = simulated.simulate()
        code = 0 if score.print_score(streams) else 1
        figure.draw(streams, options.plot)
    print(f"The plot is in {printable(str(options.plot))}")
    return code
