# imu_node's main parameters, at their defaults; `quat_node imu --help` lists them all.
#   ros2 launch quat_node imu.launch.py input:=/imu/data_raw params_file:=imu.yaml
# Angles are radians, or a text such as "90 deg".
/**:
  ros__parameters:
    # What the driver sends. `quat_node check` finds these from a recording.
    input_world: enu                # enu, ned or nwu
    input_axes: flu                 # flu, frd or optical
    input_order: xyzw               # wxyz if the fields x, y, z, w hold w, x, y, z
    input_inverted: false           # true if it gives the world in the sensor
    acceleration_unit: m/s^2        # or g
    angular_velocity_unit: rad/s    # or deg/s

    # `quat_node calibrate` measures these: a value becomes matrix * (value - bias).
    # gyro_bias: [0.0, 0.0, 0.0]
    # mag_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    # time_offset: 0.0

    # These replace the driver's covariances.
    # orientation_stddev: "1 deg"
    # angular_velocity_stddev: 0.01
    # linear_acceleration_stddev: 0.1

    # auto fuses an orientation where the driver has none.
    orientation_source: auto
    use_velocity: false             # true on a vehicle; remap velocity_in to its odometry
    use_mag: false
    reject_spikes: false

    # The output's frame. The mount comes from /tf_static, unless it is given here.
    # target_frame: base_link
    # mount_roll: "90 deg"
    # mount_pitch: 0
    # mount_yaw: 0

    remove_gravity: false
    tare_on_start: none             # none, heading or full

    # body hangs world_frame under the output frame, which breaks no robot's tree.
    publish_tf: true
    world_frame: imu_world
    tf_parent: body
