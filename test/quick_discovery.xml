<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS often misses a new process's first announcements, and by default the next comes three
     seconds later. The tests start hundreds of processes, so here it comes sooner. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="quick_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>250000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
