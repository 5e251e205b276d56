# Where to drive next. Answer it with an Arrival that repeats mission_id and leg.

std_msgs/Header header    # frame_id is the mission's frame; empty, with poses of NaN, if it has no coordinates
string mission_id
uint32 leg                # Counts the mission's waypoints from 1. A retry has a new number.
string vertex
geometry_msgs/Pose pose   # Faces the vertex's yaw, or else the way of travel
float64 remaining_budget

string source             # The last vertex reached. The robot may be part of the way along an edge from it.
bool serve                # Whether the reward is to be collected here
float64 service           # The cost of collecting it, with any wait; 0 when the robot only passes
float64 dwell             # Seconds to stand here for that

string next_vertex        # The one expected after this; empty if the robot has to stop here
geometry_msgs/Pose next_pose  # To steer for while it passes. The next Waypoint may name another.

float64 wait              # The part of service that passes before the stop's window opens. The work comes after it.
string task               # The service or action to call in place of standing for the work. The reward hangs on it.
