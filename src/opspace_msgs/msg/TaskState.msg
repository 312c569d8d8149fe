# One task of the stack. A number that this type of task does not have is NaN.

string name
string phase                   # "free", "approach", "impact" or "contact"; empty without phases
bool settled                   # the task has reached its target
float64 position_error         # m, along the motion axes
float64 orientation_error      # rad, about the motion axes
float64 force_error            # N, along the force axes
float64 singularity_distance   # 0 at a singularity
float64 stiffness              # N/m, estimate for the surface in contact
