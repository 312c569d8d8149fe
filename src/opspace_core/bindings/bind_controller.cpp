#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <chrono>

#include "arrays.hpp"
#include "config/names.hpp"
#include "model/floor.hpp"
#include "opspace/controller.hpp"
#include "opspace/task.hpp"

namespace opspace::bindings {
namespace {

/// A copy of a command, which stays as it is when the controller moves on.
struct PythonCommand {
  PythonCommand(const Command& command, nb::object fault)
      : joints(command.effort.size()), fault(std::move(fault)) {
    values.reserve(3 * joints + command.base_velocity.size());
    for (const JointVector* part :
         {&command.effort, &command.position, &command.velocity, &command.base_velocity})
      values.insert(values.end(), part->data(), part->data() + part->size());
  }

  template <int kPart>
  nb::object part() const {
    return to_vector(values.data() + kPart * joints,
                     kPart < 3 ? joints : values.size() - 3 * joints);
  }

  std::size_t joints;
  std::vector<double> values;
  nb::object fault;
};

struct PythonController {
  PythonController(const Model& model, const Config& config)
      : controller(std::make_shared<Model>(model), config), sensors(controller.make_sensors()) {
    for (const Fault& fault : controller.declarations().faults)
      fault_names.push_back(fault_names.empty() ? nb::none() : nb::cast(fault.name));
  }

  // Becomes a controller with other collision settings, which goes on where this one is.
  void reconfigure(const Model& model, const Config& config) {
    Controller next(std::make_shared<Model>(model), config);
    next.continue_from(controller);
    controller = std::move(next);
  }

  PythonCommand step(const Sensors& inputs) {
    const Command& command = controller.update(inputs);
    return {command, fault_names[command.fault]};
  }

  PythonCommand update(nb::handle q, nb::handle v, nb::handle wrench, nb::handle period,
                       nb::handle acceleration, nb::handle load_cells, nb::handle effort,
                       nb::handle speed_scaling) {
    const auto read_optional = [](nb::handle source, const char* name, auto& values) {
      if (source.is_none())
        values.setConstant(kNaN);
      else
        read_numbers(source, name, values.data(), values.size());
    };
    read_numbers(q, "q", sensors.position.data(), sensors.position.size());
    if (controller.settings().reads_velocity())
      read_numbers(v, "v", sensors.velocity.data(), sensors.velocity.size());
    if (sensors.wrenches.size() > 0) read_optional(wrench, "wrench", sensors.wrenches);
    read_optional(acceleration, "acceleration", sensors.acceleration);
    if (sensors.load_cells.size() > 0) read_optional(load_cells, "load_cells", sensors.load_cells);
    if (sensors.effort.size() > 0) read_optional(effort, "effort", sensors.effort);
    sensors.period = kNaN;
    if (!period.is_none() && !nb::try_cast(period, sensors.period))
      throw ArgumentError("'period' must be a number of seconds");
    sensors.speed_scaling = kNaN;
    if (!speed_scaling.is_none() && !nb::try_cast(speed_scaling, sensors.speed_scaling))
      throw ArgumentError("'speed_scaling' must be a number from 0 to 1");
    return step(sensors);
  }

  void send(const std::string& name, nb::handle source) {
    const int index = controller.request(name);
    const std::vector<double> values = read_numbers(source, name.c_str());
    const Refusal refusal = controller.apply(index, values.data(), static_cast<int>(values.size()));
    if (refusal) throw ArgumentError("'" + name + "' is refused: " + refusal);
  }

  void set_parameter(const std::string& name, const Value& value) {
    const Parameter* parameter = nullptr;
    try {
      parameter = &controller.parameter(name);
    } catch (const ArgumentError& error) {
      throw ConfigError(error.what());
    }
    const std::vector<double> values = encode(*parameter, value);
    const int size = static_cast<int>(values.size());
    if (const Refusal refusal = controller.apply(parameter->request, values.data(), size))
      throw ConfigError("'" + name + "' is refused: " + refusal);
  }

  void start_recording(double seconds) {
    if (!(seconds > 0 && seconds <= 600)) throw ArgumentError("'seconds' must be in (0, 600]");
    // Twice the rows, to leave room for requests.
    const double rows = 2 * std::max(seconds * controller.settings().rate, 1.0);
    // And for the largest set of points, thirty times a second.
    const bool clouds = find_name(controller.declarations().requests, "collision.stage") >= 0;
    const double points = clouds ? 13'000 * (1 + 30 * seconds) : 0;
    recorder = std::make_unique<Recorder>(rows * (controller.row_size() + 2) + points);
    controller.record_to(recorder.get());
    drained = 0;
  }

  nb::tuple drain() {
    if (!recorder) throw ArgumentError("recording has not been started");
    if (recorder->dropped() > 0)
      throw ArgumentError("the recording overflowed: drain it more often, or give it more seconds");
    std::vector<double> rows, values;
    nb::list requests;
    for (int kind = 0; recorder->pop(kind, values);) {
      if (kind == Recorder::kTick) {
        rows.insert(rows.end(), values.begin(), values.end());
        ++drained;
      } else {
        const std::string& name = controller.declarations().requests[kind].name;
        requests.append(nb::make_tuple(drained, name, to_array(values).cast()));
      }
    }
    return nb::make_tuple(to_array(std::move(rows), controller.row_size()).cast(), requests);
  }

  PythonCommand replay(nb::handle source) {
    std::vector<double> row(controller.row_size());
    read_numbers(source, "row", row.data(), controller.row_size());
    return step(controller.sensors_from_row(row.data()));
  }

  // The nanoseconds that each row's tick takes, and beside it those of the floor at its state.
  Array time_replay(nb::handle source, const std::string& frame_name) {
    using Clock = std::chrono::steady_clock;
    const std::vector<double> rows = read_numbers(source, "rows");
    const int frame = controller.model().frame(frame_name);
    const std::size_t width = controller.row_size();
    Floor floor(controller.model());
    std::vector<double> times;
    for (std::size_t at = 0; at + width <= rows.size(); at += width) {
      sensors = controller.sensors_from_row(&rows[at]);
      floor.set_state(sensors.position, sensors.velocity);
      const auto start = Clock::now();
      controller.update(sensors);
      const auto middle = Clock::now();
      floor.compute(frame);
      const auto end = Clock::now();
      for (const auto span : {middle - start, end - middle})
        times.push_back(std::chrono::duration<double, std::nano>(span).count());
    }
    return to_array(std::move(times), 2);
  }

  Controller controller;
  Sensors sensors;
  std::vector<nb::object> fault_names;
  std::unique_ptr<Recorder> recorder;
  std::size_t drained = 0;
};

void bind_declarations(nb::module_& module) {
  nb::class_<Parameter>(module, "Parameter")
      .def_ro("name", &Parameter::name)
      .def_ro("unit", &Parameter::unit)
      .def_ro("help", &Parameter::help)
      .def_ro("value", &Parameter::value)
      .def_ro("default", &Parameter::default_value)
      .def_ro("choices", &Parameter::choices)
      .def_prop_ro("range", [](const Parameter& self) { return self.range.text(); })
      .def_prop_ro("live", [](const Parameter& self) { return self.request >= 0; });
  nb::class_<Request>(module, "Request")
      .def_ro("name", &Request::name)
      .def_ro("help", &Request::help)
      .def_ro("sizes", &Request::sizes);
  nb::class_<Signal>(module, "Signal")
      .def_ro("name", &Signal::name)
      .def_ro("unit", &Signal::unit)
      .def_ro("help", &Signal::help)
      .def_ro("size", &Signal::size)
      .def_ro("labels", &Signal::labels);
  nb::class_<Fault>(module, "Fault").def_ro("name", &Fault::name).def_ro("help", &Fault::help);
  nb::class_<Column>(module, "Column")
      .def_ro("name", &Column::name)
      .def_ro("unit", &Column::unit)
      .def_ro("offset", &Column::offset)
      .def_ro("size", &Column::size)
      .def_ro("labels", &Column::labels);
  module.def("task_types", [] {
    std::vector<std::string> names;
    for (const auto& entry : task_types()) names.push_back(entry.first);
    return names;
  });
  module.def("stage_sections", &optional_sections);
}

}  // namespace

void bind_controller(nb::module_& module) {
  using Self = PythonController;
  const auto copy = nb::rv_policy::copy;
  bind_declarations(module);

  nb::class_<PythonCommand>(module, "Command", "What one tick commands.")
      .def_prop_ro("effort", &PythonCommand::part<0>, "One a joint; zero for the base's.")
      .def_prop_ro("position", &PythonCommand::part<1>, "For `drive: position`.")
      .def_prop_ro("velocity", &PythonCommand::part<2>, "For `drive: velocity`.")
      .def_prop_ro("base_velocity", &PythonCommand::part<3>, "One a base joint.")
      .def_ro("fault", &PythonCommand::fault, "None while all is well, else the fault's name.");

  nb::class_<Self>(module, "Controller")
      .def(nb::init<const Model&, const Config&>())
      .def("update", &Self::update, nb::arg("q").none(), nb::arg("v").none(),
           nb::arg("wrench") = nb::none(), nb::arg("period") = nb::none(),
           nb::arg("acceleration") = nb::none(), nb::arg("load_cells") = nb::none(),
           nb::arg("effort") = nb::none(), nb::arg("speed_scaling") = nb::none(),
           "One servo tick. Bad readings do not raise: the command is safe, and names a fault.")
      .def("send", &Self::send, nb::arg("name"), nb::arg("values") = nb::tuple(),
           "Apply one of `requests`. A refused request raises, and changes nothing.")
      .def("_set_parameter", &Self::set_parameter)
      .def(
          "signal",
          [](const Self& self, const std::string& name) {
            const Signal& signal = self.controller.signal(name);
            return to_vector(signal.data, signal.size);
          },
          "A copy of one of `signals`, as of the last tick.")
      .def("start_recording", &Self::start_recording, nb::arg("seconds") = 2.0,
           "Keep every tick and request from now on. `drain` them at least every `seconds`.")
      .def("drain", &Self::drain,
           "The rows since the last call, and the requests as (tick they precede, name, values).")
      .def("_state",
           [](const Self& self) {
             const std::string saved = self.controller.save();
             return nb::bytes(saved.data(), saved.size());
           })
      .def("_restore",
           [](Self& self, const nb::bytes& saved) {
             self.controller.restore(std::string(saved.c_str(), saved.size()));
           })
      .def("_reconfigure", &Self::reconfigure)
      .def_prop_ro("_recording", [](const Self& self) { return self.recorder != nullptr; })
      .def("_time_replay", &Self::time_replay)
      .def("replay", &Self::replay, "One tick on the inputs of a recorded row.")
      .def_prop_ro(
          "fault",
          [](const Self& self) { return self.fault_names[self.controller.command().fault]; })
      .def_prop_ro("time", [](const Self& self) { return self.controller.state().time; })
      .def_prop_ro("rate", [](const Self& self) { return self.controller.settings().rate; })
      .def_prop_ro("tasks", [](const Self& self) { return self.controller.task_names(); })
      .def_prop_ro("_force_sensors",
                   [](const Self& self) { return self.controller.settings().force_sensors; })
      .def_prop_ro(
          "columns", [](const Self& self) { return self.controller.columns(); }, copy)
      .def_prop_ro(
          "parameters", [](const Self& self) { return self.controller.declarations().parameters; },
          copy)
      .def_prop_ro(
          "requests", [](const Self& self) { return self.controller.declarations().requests; },
          copy)
      .def_prop_ro(
          "signals", [](const Self& self) { return self.controller.declarations().signals; }, copy)
      .def_prop_ro(
          "faults", [](const Self& self) { return self.controller.declarations().faults; }, copy);
}

}  // namespace opspace::bindings
