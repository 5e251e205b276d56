# The end of a leg. Safe to repeat: each leg is charged once.

std_msgs/Header header
string mission_id         # From the Waypoint
uint32 leg                # From the Waypoint
string vertex             # Where the robot is; empty means the vertex that was sent
float64 cost              # All spent since the last Arrival, service included. Unused if the planner meters the budget.

bool failed               # The robot did not get there
string reason             # Why not
bool permanent            # With failed: the place itself cannot be reached, so trying again is no use
bool task_failed          # The robot got there, but the Waypoint's task failed; reason says why
float64 work              # The part of cost that was the service, without any wait for a window; 0 is not told.
                          # If the planner meters the budget, give seconds: it charges what it counted in those last ones.
