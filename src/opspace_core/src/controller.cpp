#include "opspace/controller.hpp"

#include <algorithm>
#include <cstring>
#include <string_view>

#include "config/names.hpp"
#include "config/settings.hpp"
#include "servo.hpp"

namespace opspace {
namespace {

template <typename Entry>
int require_name(const std::vector<Entry>& entries, const std::string& kind,
                 const std::string& name) {
  const int index = find_name(entries, name);
  if (index < 0) throw ArgumentError(unknown_name(kind, name, names_of(entries)));
  return index;
}

// Copies as many numbers as the column has, whatever size the caller's vector is.
template <typename Matrix>
double* write(const Matrix& values, int size, double* row) {
  for (int i = 0; i < size; ++i) row[i] = i < values.size() ? values.data()[i] : kNaN;
  return row + size;
}

template <typename Matrix>
const double* read(Matrix& values, const double* row) {
  std::copy(row, row + values.size(), values.data());
  return row + values.size();
}

}  // namespace

struct Controller::Parts {
  Parts(std::shared_ptr<const Model> shared, const Config& config) : model(std::move(shared)) {
    const Setup setup(*model, settings, config, declarations);
    read_settings(setup, settings);
    const int size = model->size();
    setup
        .request("reset", {2 * size, 3 * size},
                 "Positions and velocities to hold, then what is being commanded, if known.",
                 [this, size](Values values) {
                   const JointVector effort = values.tail(size);
                   return servo->reset(values.head(size), values.segment(size, size),
                                       values.size() > 2 * size ? &effort : nullptr);
                 })
        .needs_reset = false;
    reset_request = static_cast<int>(declarations.requests.size()) - 1;
    servo = std::make_unique<Servo>(setup);
    setup.refuse_undeclared();
    lay_out_columns();
  }

  void lay_out_columns() {
    const int size = model->size();
    int offset = 0;
    const auto add = [&](const std::string& name, const std::string& unit, std::size_t count) {
      columns.push_back({name, unit, offset, static_cast<int>(count), {}});
      offset += static_cast<int>(count);
    };
    add("input.period", "s", 1);
    add("input.position", "rad or m", size);
    add("input.velocity", "rad/s or m/s", size);
    add("input.wrench", "N, N m", 6 * settings.force_sensors.size());
    add("input.acceleration", "m/s²", 3);
    add("input.load_cells", "N m or N", settings.load_cells);
    if (settings.reads_joint_torques) add("input.effort", "N m or N", size);
    add("input.speed_scaling", "", 1);
    add("output.effort", "N m or N", size);
    const int motions = settings.takes_efforts() ? 0 : size;
    add("output.position", "rad or m", motions);
    add("output.velocity", "rad/s or m/s", motions);
    add("output.base_velocity", "m/s or rad/s", settings.base_joints.size());
    add("output.fault", "", 1);
    for (const Fault& fault : declarations.faults) columns.back().labels.push_back(fault.name);
    for (const Signal& signal : declarations.signals) {
      add(signal.name, signal.unit, signal.size);
      columns.back().labels = signal.labels;
    }
    row.resize(offset);
  }

  void record(const Sensors& sensors) {
    const Command& command = servo->command();
    const Column* column = columns.data() + 1;
    double* at = row.data();
    *at++ = sensors.period;
    at = write(sensors.position, column++->size, at);
    at = write(sensors.velocity, column++->size, at);
    at = write(sensors.wrenches, column++->size, at);
    at = write(sensors.acceleration, column++->size, at);
    at = write(sensors.load_cells, column++->size, at);
    if (settings.reads_joint_torques) at = write(sensors.effort, column++->size, at);
    *at++ = sensors.speed_scaling;
    ++column;
    at = write(command.effort, column++->size, at);
    at = write(command.position, column++->size, at);
    at = write(command.velocity, column++->size, at);
    at = write(command.base_velocity, column->size, at);
    *at++ = command.fault;
    for (const Signal& signal : declarations.signals)
      at = std::copy_n(signal.data, signal.size, at);
    recorder->push(Recorder::kTick, row.data(), row.size());
  }

  bool is_for_a_task(const Request& request) const {
    const std::vector<std::string>& tasks = servo->task_names();
    const std::string_view section(request.name.data(),
                                   std::min(request.name.find('.'), request.name.size()));
    return std::count(tasks.begin(), tasks.end(), section) > 0;
  }

  // Tells one layout of the memory from another.
  std::string fingerprint() const {
    std::string layout = model->urdf();
    for (const Span& span : declarations.memory) layout += " " + std::to_string(span.size);
    for (const Parameter& parameter : declarations.parameters) layout += " " + parameter.name;
    return std::to_string(std::hash<std::string>()(layout)) + "\n";
  }

  std::shared_ptr<const Model> model;
  Settings settings;
  Declarations declarations;
  std::unique_ptr<Servo> servo;
  int reset_request = 0;
  std::vector<Column> columns;
  std::vector<double> row;
  Recorder* recorder = nullptr;
};

Controller::Controller(std::shared_ptr<const Model> model, const Config& config)
    : parts_(std::make_unique<Parts>(std::move(model), config)) {}
Controller::~Controller() = default;
Controller& Controller::operator=(Controller&&) noexcept = default;

const Model& Controller::model() const { return *parts_->model; }
const Settings& Controller::settings() const { return parts_->settings; }
const Declarations& Controller::declarations() const { return parts_->declarations; }
const State& Controller::state() const { return parts_->servo->state(); }
const Command& Controller::command() const { return parts_->servo->command(); }
const std::vector<Column>& Controller::columns() const { return parts_->columns; }
int Controller::row_size() const { return static_cast<int>(parts_->row.size()); }
void Controller::record_to(Recorder* recorder) noexcept { parts_->recorder = recorder; }

const std::vector<std::string>& Controller::task_names() const {
  return parts_->servo->task_names();
}

int Controller::request(const std::string& name) const {
  return require_name(declarations().requests, "request", name);
}

const Signal& Controller::signal(const std::string& name) const {
  return declarations().signals[require_name(declarations().signals, "signal", name)];
}

const Parameter& Controller::parameter(const std::string& name) const {
  return declarations().parameters[require_name(declarations().parameters, "key", name)];
}

std::string Controller::save() const {
  std::string saved = parts_->fingerprint();
  for (const Span& span : declarations().memory)
    saved.append(static_cast<const char*>(span.data), span.size);
  return saved;
}

void Controller::restore(const std::string& saved) {
  const std::string fingerprint = parts_->fingerprint();
  std::size_t at = fingerprint.size(), size = at;
  for (const Span& span : declarations().memory) size += span.size;
  if (saved.size() != size || saved.compare(0, at, fingerprint) != 0)
    throw ArgumentError(
        "this state was saved with another robot, configuration or version of opspace");
  for (const Span& span : declarations().memory) {
    std::memcpy(span.data, saved.data() + at, span.size);
    at += span.size;
  }
  parts_->servo->restored();
}

// What keeps the robot clear is declared last, and within it, what depends on the shapes.
void Controller::continue_from(const Controller& other) {
  const std::vector<Span>&to = declarations().memory, &from = other.declarations().memory;
  for (std::size_t i = 0; i < std::min(to.size(), from.size()) && to[i].size == from[i].size; ++i)
    std::memcpy(to[i].data, from[i].data, to[i].size);
  parts_->servo->restored();
}

Sensors Controller::make_sensors() const {
  Sensors sensors;
  sensors.position = sensors.velocity = JointVector::Constant(model().size(), kNaN);
  sensors.wrenches.setConstant(6, static_cast<int>(settings().force_sensors.size()), kNaN);
  sensors.load_cells.setConstant(settings().load_cells, kNaN);
  sensors.effort.setConstant(settings().reads_joint_torques ? model().size() : 0, kNaN);
  return sensors;
}

Sensors Controller::sensors_from_row(const double* row) const {
  Sensors sensors = make_sensors();
  sensors.period = *row++;
  row = read(sensors.position, row);
  row = read(sensors.velocity, row);
  row = read(sensors.wrenches, row);
  row = read(sensors.acceleration, row);
  row = read(sensors.load_cells, row);
  sensors.speed_scaling = *read(sensors.effort, row);
  return sensors;
}

Refusal Controller::reset(const JointVector& q, const JointVector& v,
                          const JointVector* effort) noexcept {
  const int size = model().size();
  if (q.size() != size || v.size() != size || (effort && effort->size() != size))
    return "the state must have one number for each joint";
  double values[3 * kMaxJoints];
  double* end = write(v, size, write(q, size, values));
  if (!settings().reads_velocity() && !v.allFinite()) std::fill(end - size, end, 0.0);
  if (effort) end = write(*effort, size, end);
  return apply(parts_->reset_request, values, static_cast<int>(end - values));
}

Refusal Controller::check(int index, const double* values, int size) const noexcept {
  const std::vector<Request>& requests = declarations().requests;
  if (index < 0 || index >= static_cast<int>(requests.size())) return "there is no such request";
  const Request& request = requests[index];
  if (!std::count(request.sizes.begin(), request.sizes.end(), size))
    return "it has the wrong number of values";
  for (int i = 0; i < size; ++i)
    if (std::isinf(values[i]) || (std::isnan(values[i]) && !request.accepts_nan))
      return "every value must be finite";
  return nullptr;
}

Refusal Controller::apply(int index, const double* values, int size) noexcept {
  if (const Refusal refusal = check(index, values, size)) return refusal;
  const Request& request = declarations().requests[index];
  if (request.needs_reset && !parts_->servo->started())
    return "the controller does not know the robot's state yet: reset it first";
  if (parts_->servo->follows_joint_trajectory() && parts_->is_for_a_task(request))
    return "a joint trajectory has taken the place of the tasks: wait for its end, or stop it";
  if (const Refusal refusal = request.handler(Values(values, size))) return refusal;
  if (parts_->recorder) parts_->recorder->push(index, values, size);
  return nullptr;
}

const Command& Controller::update(const Sensors& sensors) noexcept {
  parts_->servo->update(sensors);
  if (parts_->recorder) parts_->record(sensors);
  return command();
}

}  // namespace opspace
