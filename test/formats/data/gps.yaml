waypoints:
- {latitude: 45.0, longitude: 7.0, yaw: 0.0}
- {latitude: 45.001, longitude: 7.0, yaw: 1.5}
- {latitude: 45.0, longitude: 7.001, yaw: 3.0}
