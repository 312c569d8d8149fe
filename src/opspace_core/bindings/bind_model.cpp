#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "arrays.hpp"
#include "opspace/dynamics.hpp"
#include "opspace/errors.hpp"
#include "opspace/rotations.hpp"

namespace opspace::bindings {
namespace {

int checked_frame(const Model& model, int frame) {
  const int count = static_cast<int>(model.frame_names().size());
  if (frame < 0 || frame >= count)
    throw ArgumentError("there is no frame " + std::to_string(frame) + ": the robot has " +
                        std::to_string(count));
  return frame;
}

FrameState state_of(const Dynamics& dynamics, int frame) {
  FrameState state;
  dynamics.frame_state(checked_frame(dynamics.model(), frame), state);
  return state;
}

}  // namespace

void bind_model(nb::module_& module) {
  module.def("unknown_name", &unknown_name);

  nb::class_<Joint>(module, "Joint")
      .def_ro("name", &Joint::name)
      .def_ro("link", &Joint::link)
      .def_ro("prismatic", &Joint::prismatic)
      .def_ro("velocity_driven", &Joint::velocity_driven)
      .def_ro("lower", &Joint::lower)
      .def_ro("upper", &Joint::upper)
      .def_ro("velocity_limit", &Joint::velocity_limit)
      .def_ro("effort_limit", &Joint::effort_limit)
      .def_ro("properties", &Joint::properties);

  nb::class_<Model>(module, "Model")
      .def(
          "__init__",
          [](Model* self, std::string urdf, const std::optional<std::vector<std::string>>& joints,
             nb::handle gravity) {
            new (self) Model(std::move(urdf), joints, read_joint_vector(gravity, "gravity", 3));
          },
          nb::arg("urdf"), nb::arg("joints").none(), nb::arg("gravity"))
      .def_prop_ro("joints", &Model::joints, nb::rv_policy::copy)
      .def_prop_ro("frames", &Model::frame_names)
      .def_prop_ro("massless_link", &Model::massless_link)
      .def_prop_ro("length", &Model::length)
      .def_prop_ro("gravity", [](const Model& self) { return to_array(self.gravity()).cast(); })
      .def("frame", &Model::frame)
      .def("payload", [](const Model& self, int frame) {
        const Payload payload = self.payload(checked_frame(self, frame));
        return nb::make_tuple(payload.mass, to_array(payload.center).cast());
      });

  nb::class_<Dynamics>(module, "Dynamics")
      .def(nb::init<const Model&>())
      .def(
          "update",
          [](Dynamics& self, nb::handle q, nb::handle v, nb::handle gravity) {
            const int size = static_cast<int>(self.bias().size());
            self.update(read_joint_vector(q, "q", size), read_joint_vector(v, "v", size),
                        read_joint_vector(gravity, "gravity", 3));
          },
          nb::arg("q").none(), nb::arg("v").none(), nb::arg("gravity"))
      .def("inertia", [](const Dynamics& self) { return to_array(self.inertia()); })
      .def("bias", [](const Dynamics& self) { return to_array(self.bias()); })
      .def("gravity_effort", [](const Dynamics& self) { return to_array(self.gravity_effort()); })
      .def("pose",
           [](const Dynamics& self, int frame) {
             std::vector<double> seven(7);
             write_pose(self.pose(checked_frame(self.model(), frame)), seven.data());
             return to_array(std::move(seven));
           })
      .def("jacobian",
           [](const Dynamics& self, int frame) { return to_array(state_of(self, frame).jacobian); })
      .def("bias_acceleration",
           [](const Dynamics& self, int frame) { return to_array(state_of(self, frame).bias); });
}

}  // namespace opspace::bindings
