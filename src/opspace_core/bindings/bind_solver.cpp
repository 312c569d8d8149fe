// The solver's projection on its own, so that tests can set it beside another QP solver.
#include <nanobind/stl/vector.h>

#include "arrays.hpp"
#include "opspace/errors.hpp"
#include "solve/projection.hpp"

namespace opspace::bindings {
namespace {

// Each row of `table` has the coefficients, the lower and upper bound, and 1 if it is soft. Each
// row of a level has the coefficients and the progress.
nb::tuple project(nb::handle units, nb::handle wanted, nb::handle lower, nb::handle upper,
                  nb::handle table, const nb::list& levels) {
  const int size = static_cast<int>(nb::len(units));
  if (size < 1 || size > kMaxJoints) throw ArgumentError("'units' must have 1 to 64 numbers");
  const std::vector<double> rows = read_numbers(table, "table");
  Bounds bounds(size, static_cast<int>(rows.size()) / (size + 3));
  bounds.lower = read_joint_vector(lower, "lower", size);
  bounds.upper = read_joint_vector(upper, "upper", size);
  for (const double* row = rows.data(); bounds.count() < bounds.capacity(); row += size + 3) {
    const auto kind = row[size + 2] != 0 ? Bounds::Kind::kSoft : Bounds::Kind::kHard;
    std::copy_n(row, size, bounds.add(row[size], row[size + 1], kind));
  }

  const JointVector centre = read_joint_vector(wanted, "wanted", size);
  Projection projection(read_joint_vector(units, "units", size), bounds);
  projection.begin(bounds);
  if (levels.size() == 0) projection.solve(centre);
  std::vector<double> slowdowns;
  for (const nb::handle source : levels) {
    const std::vector<double> values = read_numbers(source, "level");
    const int count = static_cast<int>(values.size()) / (size + 1);
    if (count > kMaxRows) throw ArgumentError("a level has at most 12 rows");
    Rows level;
    level.resize(count, size);
    for (int i = 0; i < count; ++i) {
      std::copy_n(&values[i * (size + 1)], size, &level.jacobian(i, 0));
      level.progress[i] = values[i * (size + 1) + size];
    }
    slowdowns.push_back(projection.solve(level, level.progress, centre));
    projection.keep(level);
  }
  return nb::make_tuple(to_array(projection.acceleration()).cast(), slowdowns,
                        projection.complete());
}

}  // namespace

void bind_solver(nb::module_& module) { module.def("_project", &project); }

}  // namespace opspace::bindings
