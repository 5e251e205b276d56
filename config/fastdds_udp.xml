<?xml version="1.0" encoding="UTF-8"?>
<!--
  Makes a node that runs on Fast DDS listen on UDP alone. The launch files apply it: see ros/dds.py.

  It adds no transport and no peer, so it leaves the range of discovery as it is.
  A locator without an address or a port stands for every allowed interface and the standard port.
-->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="sopcc_planner_udp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
