cmake_minimum_required(VERSION 3.20)
project(nav2_msgs)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(${PROJECT_NAME}
  action/ComputePathToPose.action
  action/DockRobot.action
  action/FollowWaypoints.action
  action/NavigateToPose.action
  action/UndockRobot.action
  msg/MissedWaypoint.msg
  DEPENDENCIES geometry_msgs
)
ament_package()
