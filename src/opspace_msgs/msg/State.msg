# The controller at one tick.

std_msgs/Header header   # frame_id is the root of the URDF
string fault             # empty while all is well
TaskState[] tasks        # highest priority first

float64 tick_time        # s, the longest update since the previous message
float64 rate             # Hz, measured

uint64 last_request      # id of the latest Request dealt with before this tick
uint64 refused_request   # id of the latest Request that was refused
string refusal           # why the latest refused target or request was refused

# Every input, output and signal of this tick: one row of a log.
# The latched topic ~/run names the columns.
float64[] row
