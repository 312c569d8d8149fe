<?xml version="1.0" encoding="UTF-8"?>
<!-- A client can send a request before the server has discovered where to answer. rmw_fastrtps then
     waits for max_blocking_time, 0.1 s by default, and drops the answer, for which the client waits
     for ever. On a busy machine discovery takes longer than that. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <data_writer profile_name="service">
      <qos><reliability><max_blocking_time><sec>20</sec></max_blocking_time></reliability></qos>
    </data_writer>
  </profiles>
</dds>
