<?xml version="1.0" encoding="UTF-8"?>
<!-- Lets Fast DDS carry images: with its default 512 KiB of shared memory, a best-effort subscriber gets none.
     No network transport is added, so ROS_AUTOMATIC_DISCOVERY_RANGE still decides who hears the topics. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>room_for_images</transport_id>
        <type>SHM</type>
        <maxMessageSize>8388608</maxMessageSize>
        <segment_size>67108864</segment_size>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="mcmtt_ros" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>room_for_images</transport_id>
        </userTransports>
        <useBuiltinTransports>true</useBuiltinTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
