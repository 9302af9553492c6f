/* The floor: takes an Imu and publishes it again, on rcl, with no work in between. */
#include <signal.h>

#include <rcl/rcl.h>
#include <sensor_msgs/msg/imu.h>

#define MUST(call) do { if ((call) != RCL_RET_OK) return 1; } while (0)

static volatile sig_atomic_t stopping;

static void stop(int number) { stopping = number; }

int main(int argc, const char *const *argv) {
  signal(SIGINT, stop);
  signal(SIGTERM, stop);
  rcl_allocator_t allocator = rcl_get_default_allocator();
  rcl_init_options_t options = rcl_get_zero_initialized_init_options();
  rcl_context_t context = rcl_get_zero_initialized_context();
  MUST(rcl_init_options_init(&options, allocator));
  MUST(rcl_init(argc, argv, &options, &context));
  rcl_node_t node = rcl_get_zero_initialized_node();
  rcl_node_options_t node_options = rcl_node_get_default_options();
  MUST(rcl_node_init(&node, "relay", "", &context, &node_options));

  const rosidl_message_type_support_t *type = ROSIDL_GET_MSG_TYPE_SUPPORT(sensor_msgs, msg, Imu);
  rcl_publisher_t output = rcl_get_zero_initialized_publisher();
  rcl_publisher_options_t output_options = rcl_publisher_get_default_options();
  output_options.qos.depth = 100;
  MUST(rcl_publisher_init(&output, &node, type, "imu_out", &output_options));
  rcl_subscription_t input = rcl_get_zero_initialized_subscription();
  rcl_subscription_options_t input_options = rcl_subscription_get_default_options();
  input_options.qos.depth = 100;
  input_options.qos.reliability = RMW_QOS_POLICY_RELIABILITY_BEST_EFFORT;
  MUST(rcl_subscription_init(&input, &node, type, "imu_in", &input_options));

  rcl_wait_set_t wait_set = rcl_get_zero_initialized_wait_set();
  MUST(rcl_wait_set_init(&wait_set, 1, 0, 0, 0, 0, 0, &context, allocator));
  sensor_msgs__msg__Imu message;
  sensor_msgs__msg__Imu__init(&message);
  while (!stopping) {
    MUST(rcl_wait_set_clear(&wait_set));
    MUST(rcl_wait_set_add_subscription(&wait_set, &input, NULL));
    if (rcl_wait(&wait_set, RCL_MS_TO_NS(100)) == RCL_RET_OK &&
        rcl_take(&input, &message, NULL, NULL) == RCL_RET_OK) {
      MUST(rcl_publish(&output, &message, NULL));
    }
  }
  MUST(rcl_subscription_fini(&input, &node));
  MUST(rcl_publisher_fini(&output, &node));
  MUST(rcl_node_fini(&node));
  MUST(rcl_shutdown(&context));
  return rcl_context_fini(&context) != RCL_RET_OK;
}
