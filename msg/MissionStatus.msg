# The mission as it now stands. A robot should drive only while the state is RUNNING.

uint8 IDLE=0              # Ready for the start service
uint8 RUNNING=1
uint8 SUCCEEDED=2
uint8 FAILED=3            # Also a mission that was refused before the robot moved
uint8 PAUSED=4
uint8 CANCELED=5
uint8 WAITING=6           # Goes on by itself once `reason` has passed
uint8 LOADING=7           # Loading the solver, or making the first plan
uint8 CHARGING=8          # At a goal, between two rounds or two shifts

std_msgs/Header header
uint8 state
string reason             # Why it waits or has ended, or a warning
string mission_id
uint32 leg                # The number of the latest Waypoint
string vertex             # The last vertex reached
string target             # The vertex of that Waypoint; empty once the leg is answered or withdrawn

float64 remaining_budget
float64 collected_reward
float64 risk              # The chance of failure from here
float64 expected_reward   # The expected final score from here
float64 max_risk
float64 unspent_risk      # The part of max_risk that no plan has used
bool past_bound           # risk is above max_risk
bool safest               # No plan keeps the bound, so the robot takes the safest way to the goal
float64 slowdown          # Real cost over modelled cost, as estimated so far; at least 1

string[] route            # The vertices now expected, up to the goal
string[] visited          # Where a reward was collected
string[] dropped          # Stops given up after failed legs or tasks

string off_model          # What first happened outside the cost model. Until then, max_risk bounds the whole mission.
bool homing               # The mission can no longer succeed. The robot only drives to the goal, and there it is FAILED.
bool awaits_driver        # WAITING only for what the driver said on driver_problem; it may drive on as soon as it can
string[] required         # The required stops that are still to be served

uint32 round              # Counts from 1. remaining_budget is this round's; with a battery or hours, the shift's.
float64 banked_reward     # The part of collected_reward that earlier rounds brought home
string[] out_of_reach     # With rounds all or forever: the stops that no round can serve within max_risk
bool at_dock              # The robot should charge at the goal `vertex`: between rounds, in a long wait, before a shift, or after the mission
geometry_msgs/Pose dock_pose  # Of that goal, in the header's frame

string budget_source      # What the budget counts: reported, time (s), distance (m) or battery (percent or Ah)

bool has_position         # The robot has told where it is
geometry_msgs/Point position  # In the header's frame
string nearest_dock       # Of the goals, and a start with a yaw, the one nearest to position. It may be empty.
geometry_msgs/Pose nearest_dock_pose

# Stops that are still wanted and that the plan leaves out: at most 100, with not_worth_cost last.
# They follow a new plan by about a second. After the mission's end, the last ones stay.
string[] omitted
# For each of those stops: closed, window_passed, out_of_reach, low_charge, budget_used, task_failing,
# returning_home, waits_for_stop or not_worth_cost
string[] omitted_reasons
uint32 omitted_count      # How many such stops there are in all

# The mission's battery, in its own unit, which is percent if the capacity is 100. All are 0 for a mission without one.
# With a battery, remaining_budget is the time that is left, in seconds.
float64 battery_capacity
float64 battery_level
float64 battery_reserve
bool level_is_measured    # Otherwise the model has carried battery_level since the last reading that could be believed

string time_of_day        # Such as 09:30, in the mission's time zone; empty unless a mission on the calendar is under way
string home_by            # The time of day at which the budget ends, with its date unless that is today
float64 leaves_at         # When the planned stay at a dock ends, in seconds of the planner's clock; else 0
