"""The ROS 2 nodes. They convert and forward; the decisions are made in `sopcc_planner.executive`."""
