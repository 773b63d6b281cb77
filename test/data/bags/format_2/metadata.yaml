rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 6878252036
  files:
  - duration:
      nanoseconds: 6878252036
    message_count: 770
    path: format_2.mcap
    starting_time:
      nanoseconds_since_epoch: 1797753560842546645
  message_count: 770
  relative_file_paths:
  - format_2.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1797753560842546645
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 138
    topic_metadata:
      name: /certifier/output/depletion
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/DepletionEnvelope
      type_description_hash: 
        RIHS01_097779eaa31c52bd9e39df9214f4431f891ef2cc70a27ed829125973898567f8
  - message_count: 138
    topic_metadata:
      name: /certifier/output/guard
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/SteeringGuard
      type_description_hash: 
        RIHS01_4ec0292cc3e093132c0ea2def8a98d3089e1586e6d3ee7f9f20b60c6ca973957
  - message_count: 138
    topic_metadata:
      name: /certifier/output/outlook
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/Outlook
      type_description_hash: 
        RIHS01_dcf7020a49e9dbc7480f724e23f8a39937479bb862a4c02365b81d66b41420a7
  - message_count: 138
    topic_metadata:
      name: /certifier/output/repair
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/RepairedInput
      type_description_hash: 
        RIHS01_f052856ad1388846e2b292f8b69e3b1314f62f1935c322f7be3013345ba0f8e4
  - message_count: 138
    topic_metadata:
      name: /certifier/output/reserve
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/Reserve
      type_description_hash: 
        RIHS01_f6d4fbcbb9dafe1f0a0e237fde2a85c8e372f840434c54d9d9fe64223bca1d34
  - message_count: 1
    topic_metadata:
      name: /certifier/output/settings
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 1\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/MonitorSettings
      type_description_hash: 
        RIHS01_d930254baf2b76ca3a6b19a97b92c2203ff2e41697be206d7efdb507864df72b
  - message_count: 26
    topic_metadata:
      name: /certifier/input/command
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/SteeringCommand
      type_description_hash: 
        RIHS01_002745375665e0b8bac424cf78b1e572639e7dbb35fe821cb35665bb3a655220
  - message_count: 26
    topic_metadata:
      name: /certifier/input/disturbance
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/DisturbanceEstimate
      type_description_hash: 
        RIHS01_025809f8ddf943855fe3023a35a71bd9ec34e88ae1f742b4043ec5925ce2f043
  - message_count: 26
    topic_metadata:
      name: /certifier/input/extended_state
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: reserve_cert_ros/msg/ExtendedState
      type_description_hash: 
        RIHS01_93590c72350c4cff7f21862881191c7e3fd04d4ab76a7103afc162c2899e5eb9
  - message_count: 1
    topic_metadata:
      name: /simulator/output/path
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 1\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: nav_msgs/msg/Path
      type_description_hash: 
        RIHS01_1957a5bb3cee5da65c4e52e52b65a93df227efce4c20f8458b36e73066ca334b
  version: 8
