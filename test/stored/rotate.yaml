# Every parameter that rotate_node had in 0.1.0, off its default.
/rotate_node:
  ros__parameters:
    max_wait: 0
    max_age: 2.0
    inverse: true
    output_frame: base_link
    orientation_type: Imu
    vector_type: WrenchStamped
    executor: stock
