# Any named request of the controller, as Controller.send takes it in Python.
# Requests are applied in the order sent, each before a tick.

string name       # for example "tool.wrench"
float64[] values
uint64 id         # optional; State.last_request repeats it once the request has been dealt with
