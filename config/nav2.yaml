# What nav2.launch.py loads before your params_file. params.yaml lists every parameter.
/**:
  ros__parameters:
    budget_source: time  # the planner keeps the clock itself, so it sees a leg overrun while it happens
    pose_source: tf      # as Nav2 itself finds the robot
