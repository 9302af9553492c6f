"""The probe, which the demo relies on to reach its nodes."""

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger


def test_a_call_whose_answer_is_lost_is_repeated(fast_ros):
    requests = []

    async def respond(request, response):
        requests.append(request)
        if len(requests) == 1:
            await Future()
        response.success = True
        return response

    group = ReentrantCallbackGroup()
    fast_ros.node.create_service(Trigger, "/lossy", respond, callback_group=group)
    assert fast_ros.call(Trigger, "/lossy").success and len(requests) == 2
