# smooth_node's main parameters, at their defaults; `quat_node smooth --help` lists them all.
#   ros2 launch quat_node smooth.launch.py input:=/target params_file:=smooth.yaml
/**:
  ros__parameters:
    rate: 100                       # Hz
    mode: move                      # move for exact goals; track for a hand, marker or tracker

    # Bounds on each vector's length; 0 is no limit. A text such as "30 deg/s" works too.
    max_angular_speed: 1.0          # rad/s
    max_angular_acceleration: 4.0   # rad/s^2
    max_angular_jerk: 0             # rad/s^3
    max_linear_speed: 0.25          # m/s
    max_linear_acceleration: 1.0    # m/s^2
    max_linear_jerk: 0              # m/s^3

    time_constant: 0                # seconds of low-pass against a shaky input
    reject_outliers: false          # ignore a setpoint far off the course, unless it lasts

    # On hardware, use measured: the others begin wherever the setpoint or the origin is.
    start_from: first_setpoint      # first_setpoint, measured or identity
    max_age: 0.5                    # seconds; an older measured pose is not started from
    relative: false                 # apply only the setpoints' motion since each start
    timeout: 0                      # seconds without a setpoint before it halts; 0 is never
    on_timeout: hold                # hold goes on publishing; release falls silent
    child_frame: setpoint           # the TF leaf
