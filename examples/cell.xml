<mujoco model="cell">
  <!-- A three-joint arm with one finger and position servos, a floor, a post and a loose crate. -->
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <default>
    <joint armature="0.05"/>
    <position kp="400" kv="20" inheritrange="1"/>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="2 2 0.1"/>
    <body name="post" mocap="true" pos="0.3 0.3 0.3">
      <geom type="cylinder" size="0.03 0.3"/>
    </body>
    <body name="crate" pos="0.3 -0.3 0.1">
      <freejoint/>
      <geom type="box" size="0.1 0.1 0.1" mass="1"/>
    </body>
    <body name="turret" pos="0 0 0.25">
      <joint name="pan" axis="0 0 1" range="-2 2"/>
      <geom type="sphere" size="0.05"/>
      <body name="upper_arm">
        <joint name="shoulder" axis="0 1 0" range="-1.2 1"/>
        <geom type="capsule" size="0.03" fromto="0 0 0 0.3 0 0"/>
        <body name="forearm" pos="0.3 0 0">
          <joint name="elbow" axis="0 1 0" range="-1.5 1.5"/>
          <geom type="capsule" size="0.025" fromto="0 0 0 0.25 0 0"/>
          <body name="finger" pos="0.28 0 0">
            <joint name="grip" type="slide" axis="0 1 0" range="0 0.04"/>
            <geom type="box" size="0.03 0.005 0.01"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="pan"/>
    <position joint="shoulder"/>
    <position joint="elbow"/>
    <position joint="grip"/>
  </actuator>
</mujoco>
