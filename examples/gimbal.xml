<mujoco model="gimbal">
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="implicitfast"/>
  <default>
    <joint damping="0.002" armature="0.002"/>
    <geom contype="0" conaffinity="0"/>
    <motor ctrllimited="true" ctrlrange="-6 6"/>
  </default>
  <worldbody>
    <!-- Yaw, then pitch, then roll: the joint angles are the camera's roll, pitch and yaw. -->
    <body name="yaw" pos="0 0 0.5">
      <joint name="yaw" axis="0 0 1"/>
      <geom type="cylinder" size="0.08 0.01" pos="0 0 0.1" mass="0.3"/>
      <body name="pitch">
        <joint name="pitch" axis="0 1 0"/>
        <geom type="box" size="0.01 0.08 0.01" mass="0.2"/>
        <body name="camera">
          <joint name="roll" axis="1 0 0"/>
          <geom type="box" size="0.1 0.06 0.05" mass="1.2"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="yaw"/>
    <motor joint="pitch"/>
    <motor joint="roll"/>
  </actuator>
</mujoco>
