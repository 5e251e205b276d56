waypoints:
  waypoint0:
    pose: [1.5, -2, 0]
    orientation: [1, 0, 0, 0]
  waypoint1:
    pose: [4.5, 2, 0]
    orientation: [0.8660254, 0, 0, 0.5]
