#include "solve/active_set.hpp"

#include <cmath>

#include "solve/small_matrices.hpp"
#include "wide.hpp"

namespace opspace {
namespace {

constexpr double kViolation = 1e-8;  // rad/s²: less counts as none.
// The squared length below which a unit normal has no component in the freedom that is left.
constexpr double kDependent = 1e-16;

// Like with_size, for the joints and the further variables.
template <typename Kernel>
auto with_unknowns(int size, Kernel&& kernel) {
  if (size == 8) return kernel(std::integral_constant<int, 8>());
  if (size == 9) return kernel(std::integral_constant<int, 9>());
  return kernel(size);
}

template <typename Size>
void multiply_transposed(const double* __restrict matrix, const double* __restrict vector,
                         double* __restrict result, Size size) {
  for (int j = 0; j < size; ++j) result[j] = dot(matrix + j * size, vector, size);
}

OPSPACE_WIDE void add_row(double* centre, double* root, const double* row, double value,
                          double tolerance, int unknowns) {
  with_unknowns(unknowns, [&](auto size) {
    double turned[kMaxUnknowns], gain[kMaxUnknowns];
    multiply_transposed(root, row, turned, size);
    const double weight = dot(turned, turned, size) + tolerance * tolerance;
    if (!(weight > 1e4 * kDependent)) return;
    multiply(root, turned, gain, size);
    add_scaled(centre, (value - dot(row, centre, size)) / weight, gain, size);
    const double factor = -1 / (weight + tolerance * std::sqrt(weight));
    for (int j = 0; j < size; ++j) add_scaled(root + j * size, factor * turned[j], gain, size);
  });
}

}  // namespace

bool Bounds::admit(const JointVector& acceleration) const {
  return with_size(joints_, [&](auto size) {
    const double* values = acceleration.data();
    bool inside = true;
    for (int i = 0; i < size; ++i) inside &= (values[i] >= lower[i]) & (values[i] <= upper[i]);
    for (int i = 0; i < count_; ++i) {
      const double value = dot(row(i), values, size);
      inside &= (value >= intervals_[i].lower) & (value <= intervals_[i].upper);
    }
    return inside;
  });
}

bool Bounds::rows_admit(const JointVector& acceleration) const {
  for (int i = 0; i < count_; ++i) {
    const double value = dot(row(i), acceleration.data(), joints_);
    if (value < intervals_[i].lower || value > intervals_[i].upper) return false;
  }
  return true;
}

void Quadratic::add(const double* row, double value, double tolerance) {
  add_row(centre.data(), root.data(), row, value, tolerance, static_cast<int>(centre.size()));
}

ActiveSet::ActiveSet(const Bounds& bounds)
    : joints_(bounds.joints()), limits_(joints_ + kFurther + bounds.capacity()) {
  multipliers_.setZero(joints_ + kFurther);
  triangle_.setZero(joints_ + kFurther, joints_ + kFurther);
}

void ActiveSet::load(const Bounds& bounds) {
  bounds_ = &bounds;
  count_ = bounds.count();
  iterations_left_ = budget(joints_);
  for (int i = 0; i < joints_; ++i) limits_[i] = {bounds.lower[i], bounds.upper[i], 1, true};
  for (int i = 0; i < count_; ++i) {
    const Bounds::Interval& interval = bounds.interval(i);
    const double squared = dot(bounds.row(i), bounds.row(i), joints_);
    limits_[joints_ + kFurther + i] = {interval.lower, interval.upper,
                                       1 / std::sqrt(std::max(squared, kDependent)),
                                       interval.kind == Bounds::Kind::kSoft};
  }
}

double ActiveSet::value(int index, const Quadratic::Vector& z) const {
  return index < z.size() ? z[index]
                          : dot(bounds_->row(index - joints_ - kFurther), z.data(), joints_);
}

void ActiveSet::admit(const Quadratic::Vector& z) {
  for (int i = 0; i < z.size() + count_; ++i) {
    Limit& limit = limits_[i];
    if (!limit.soft) continue;
    // With a little to spare, so that rounding cannot leave the set empty.
    const double at = value(i, z), spare = 1e-6 * (1 + std::abs(at));
    limit.lower = std::min(limit.lower, at - spare);
    limit.upper = std::max(limit.upper, at + spare);
  }
}

void ActiveSet::admit_joints(const JointVector& acceleration) {
  for (int i = 0; i < joints_; ++i) {
    limits_[i].lower = std::min(bounds_->lower[i], acceleration[i]);
    limits_[i].upper = std::max(bounds_->upper[i], acceleration[i]);
  }
}

template <typename Size>
bool ActiveSet::find_most_violated(const double* z, bool elastic, Side& side, Size size) const {
  double largest = 0;
  for (int i = 0; i < size; ++i) largest = std::max(largest, std::abs(z[i]));
  double worst = kViolation * (1 + 1e-2 * largest);
  side.index = -1;
  const auto test = [&](int index, double at) {
    const Limit& limit = limits_[index];
    const double below = limit.lower - at, above = at - limit.upper;
    const double slack = elastic && limit.soft ? z[size - 1] : 0;
    const double violation = limit.weight * (std::max(below, above) - slack);
    if (!(violation > worst)) return;
    worst = violation;
    side = {index, below > above ? 1.0 : -1.0};
  };
  for (int i = 0; i < size; ++i) test(i, z[i]);
  for (int i = 0; i < count_; ++i) test(size + i, dot(bounds_->row(i), z, size - kFurther));
  return side.index >= 0;
}

// Removes one column of R, and makes it triangular again by Givens rotations of the root's columns.
void ActiveSet::drop(int position, Quadratic::Matrix& root) {
  --active_;
  for (int j = position; j < active_; ++j) {
    multipliers_[j] = multipliers_[j + 1];
    indices_[j] = indices_[j + 1];
    for (int i = 0; i <= j + 1; ++i) triangle_(i, j) = triangle_(i, j + 1);
  }
  for (int j = position; j < active_; ++j) {
    const double top = triangle_(j, j), bottom = triangle_(j + 1, j);
    const double length = std::sqrt(top * top + bottom * bottom);
    const double cosine = top / length, sine = bottom / length;
    const auto turn = [&](double& first, double& second) {
      const double old = first;
      first = cosine * old + sine * second;
      second = cosine * second - sine * old;
    };
    for (int k = j; k < active_; ++k) turn(triangle_(j, k), triangle_(j + 1, k));
    for (int i = 0; i < root.rows(); ++i) turn(root(i, j), root(i, j + 1));
  }
}

template <typename Size>
ActiveSet::Status ActiveSet::iterate(Quadratic& cost, bool elastic, Size size) {
  double* const z = cost.centre.data();
  double* const root = cost.root.data();
  double normal[kMaxUnknowns], turned[kMaxUnknowns], step[kMaxUnknowns], shift[kMaxUnknowns];
  active_ = 0;
  for (Side side{}; find_most_violated(z, elastic, side, size);) {
    const Limit& limit = limits_[side.index];
    const double factor = side.sign * limit.weight;
    std::fill_n(normal, static_cast<int>(size), 0.0);
    if (side.index < size)
      normal[side.index] = factor;
    else
      add_scaled(normal, factor, bounds_->row(side.index - size), size - kFurther);
    if (elastic && limit.soft) normal[size - 1] = limit.weight;
    const double least = factor * (side.sign > 0 ? limit.lower : limit.upper);

    // Each pass either reaches the bound, or drops an active one whose multiplier falls to zero.
    for (double multiplier = 0;;) {
      if (iterations_left_-- <= 0) return Status::kOutOfIterations;
      multiply_transposed(root, normal, turned, size);
      double reach = 0, dual_step = kInfinity;
      std::fill_n(step, static_cast<int>(size), 0.0);
      for (int j = active_; j < size; ++j) {
        reach += turned[j] * turned[j];
        add_scaled(step, turned[j], root + j * size, size);
      }
      int blocking = -1;
      for (int i = active_ - 1; i >= 0; --i) {
        shift[i] = turned[i];
        for (int j = i + 1; j < active_; ++j) shift[i] -= triangle_(i, j) * shift[j];
        shift[i] /= triangle_(i, i);
        if (shift[i] > 1e-12 && multipliers_[i] < dual_step * shift[i]) {
          dual_step = multipliers_[i] / shift[i];
          blocking = i;
        }
      }
      const bool movable = reach > kDependent;
      if (!movable && blocking < 0) return Status::kInfeasible;
      const double full_step = movable ? (least - dot(normal, z, size)) / reach : kInfinity;
      const double length = std::min(full_step, dual_step);
      if (movable) add_scaled(z, length, step, size);
      for (int i = 0; i < active_; ++i) multipliers_[i] -= length * shift[i];
      multiplier += length;
      if (dual_step < full_step) {
        drop(blocking, cost.root);
        continue;
      }
      // A Householder reflection leaves the normal's free part in one column of the root.
      const double diagonal = -std::copysign(std::sqrt(reach), turned[active_]);
      const double scale = -1 / (reach - diagonal * turned[active_]);
      add_scaled(step, -diagonal, root + active_ * size, size);
      turned[active_] -= diagonal;
      for (int j = active_; j < size; ++j)
        add_scaled(root + j * size, scale * turned[j], step, size);
      for (int i = 0; i < active_; ++i) triangle_(i, active_) = turned[i];
      triangle_(active_, active_) = diagonal;
      indices_[active_] = side.index;
      multipliers_[active_++] = multiplier;
      break;
    }
  }
  return Status::kSolved;
}

OPSPACE_WIDE ActiveSet::Status ActiveSet::run(Quadratic& cost, bool elastic) {
  return with_unknowns(joints_ + kFurther, [&](auto size) { return iterate(cost, elastic, size); });
}

ActiveSet::Status ActiveSet::minimise(Quadratic& cost, const Eigen::Vector2d& most, bool elastic) {
  for (int i = 0; i < kFurther; ++i) limits_[joints_ + i] = {0, most[i], 1, false};
  return run(cost, elastic);
}

}  // namespace opspace
