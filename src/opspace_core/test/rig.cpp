#include "rig.hpp"

#include <Eigen/Cholesky>
#include <sstream>

namespace opspace::testing {

std::string arm_urdf(int joints, bool base) {
  std::ostringstream urdf;
  std::string parent = "root";
  const auto add = [&](const std::string& name, const std::string& type, const std::string& axis,
                       double height, double mass) {
    const std::string link = name == "tool_joint" ? "tool" : name + "_link";
    urdf << "<link name='" << link << "'><inertial><mass value='" << mass
         << "'/><inertia ixx='0.02' iyy='0.02' izz='0.02' ixy='0' ixz='0' iyz='0'/></inertial>"
         << "</link><joint name='" << name << "' type='" << type << "'><parent link='" << parent
         << "'/><child link='" << link << "'/><origin xyz='0 0 " << height << "'/><axis xyz='"
         << axis << "'/><limit lower='-3' upper='3' effort='" << (joints > 12 ? 5000 : 200)
         << "' velocity='3'/></joint>";
    parent = link;
  };
  urdf << "<robot name='arm'><link name='root'/>";
  if (base) {
    add("base_x", "prismatic", "1 0 0", 0, 0.1);
    add("base_y", "prismatic", "0 1 0", 0, 0.1);
    add("base_yaw", "continuous", "0 0 1", 0, 100);
    urdf << "<opspace><joint name='base_x' drive='velocity'/><joint name='base_y' "
            "drive='velocity'/><joint name='base_yaw' drive='velocity'/></opspace>";
  }
  for (int i = 0; i < joints; ++i) {
    const bool pitch = i == 1 || (i > 0 && (joints - i) % 2 == 0) || i == 2;
    add("j" + std::to_string(i), "revolute", pitch ? "0 1 0" : "0 0 1",
        i == 2 || i == 3 ? 0.4 : (i < joints - 2 ? 0.1 : 0), i < 4 ? 3 : 0.5);
  }
  add("tool_joint", "fixed", "0 0 1", 0.1, 0.3);
  urdf << "</robot>";
  return urdf.str();
}

Rig::Rig(const std::string& urdf, const Config& config)
    : model(std::make_shared<Model>(urdf)), controller(model, config), plant_(*model) {
  q = v = JointVector::Zero(model->size());
  const std::vector<int>& arm = controller.settings().arm_joints;
  if (arm.size() >= 5) {  // Bent, with the tool pointing down.
    q[arm[1]] = 0.5;
    q[arm[2]] = 1.4;
    q[arm[arm.size() - 2]] = 3.14159265358979 - 1.9;
  }
  controller.record_to(&recorder_);
}

Refusal Rig::send(const std::string& request, const std::vector<double>& values) {
  const int index = controller.request(request);
  if (!started_) run(0);
  const std::size_t before = allocations();
  const Refusal refusal = controller.apply(index, values.data(), static_cast<int>(values.size()));
  allocated += allocations() - before;
  return refusal;
}

double Rig::signal(const std::string& name, int index) const {
  return controller.signal(name).data[index];
}

std::string Rig::fault() const {
  return controller.declarations().faults[controller.command().fault].name;
}

void Rig::run(double seconds, const std::function<void(Sensors&)>& corrupt) {
  const Settings& settings = controller.settings();
  const double period = 1 / settings.rate;
  std::size_t before = allocations();
  if (!started_) controller.reset(q, v);
  allocated += allocations() - before;
  started_ = true;
  for (long tick = std::lround(seconds * settings.rate); tick > 0; --tick) {
    plant_.update(q, v, model->gravity());
    Sensors sensors = controller.make_sensors();
    sensors.position = q;
    sensors.velocity = v;
    sensors.wrenches.setZero();
    JointVector effort = -plant_.bias();
    if (!settings.force_sensors.empty()) {
      FrameState tool;
      plant_.frame_state(controller.state().force_sensors[0].frame(), tool);
      const double force = floor_stiffness * std::max(0.0, floor_height - tool.pose.position.z());
      sensors.wrenches.col(0).head<3>() = force * tool.pose.rotation.row(2);
      effort += force * tool.jacobian.row(2).transpose();
    }
    if (corrupt) corrupt(sensors);

    before = allocations();
    const Command& command = controller.update(sensors);
    allocated += allocations() - before;

    JointMatrix inertia = plant_.inertia();
    effort += command.effort;
    for (std::size_t i = 0; i < settings.base_joints.size(); ++i) {
      const int joint = settings.base_joints[i];  // A servo so stiff that the arm cannot move it.
      inertia(joint, joint) = 1e9;
      effort[joint] = 1e9 * (command.base_velocity[i] - v[joint]) / 0.03;
    }
    v += period * inertia.ldlt().solve(effort);
    if (settings.drive != Drive::kEffort)
      for (const int joint : settings.arm_joints) v[joint] = command.velocity[joint];
    q += period * v;
  }
}

}  // namespace opspace::testing
