<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS 3. Its default of zero makes every write wake the timer thread. A reader waits
     5 ms before it asks for a lost sample, so this much suppresses none of its requests. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="quat_node" is_default_profile="true">
    <times>
      <nack_supression_duration><sec>0</sec><nanosec>5000000</nanosec></nack_supression_duration>
    </times>
  </data_writer>
</profiles>
