// The inequalities that q̈ must keep, above every task.
#pragma once

#include <vector>

#include "opspace/types.hpp"

namespace opspace {

/// `lower <= q̈ <= upper`, and any number of rows `lower <= a · q̈ <= upper`. Rows cost one dot
/// product each unless they bind. Only the constructor allocates.
class Bounds {
 public:
  /// Where bounds contradict each other, the soft ones give way. The hard ones must not contradict
  /// each other: they are what the drive can do at all. The bounds on single joints are soft.
  enum class Kind : char { kHard, kSoft };
  struct Interval {
    double lower, upper;
    Kind kind;
  };

  Bounds(int joints, int capacity)
      : joints_(joints), rows_(static_cast<std::size_t>(joints) * capacity), intervals_(capacity) {
    lower.setConstant(joints, -kInfinity);
    upper.setConstant(joints, kInfinity);
  }

  /// Drops the rows.
  void clear() { count_ = 0; }
  /// Returns where to write the row's coefficients. A soft row should be in rad/s² for each unit of
  /// joint acceleration. There must be room: see `capacity`.
  double* add(double least, double most, Kind kind) {
    intervals_[count_] = {least, most, kind};
    return rows_.data() + joints_ * count_++;
  }

  int joints() const { return joints_; }
  int count() const { return count_; }
  int capacity() const { return static_cast<int>(intervals_.size()); }
  const double* row(int index) const { return rows_.data() + joints_ * index; }
  const Interval& interval(int index) const { return intervals_[index]; }
  bool admit(const JointVector& acceleration) const;
  bool rows_admit(const JointVector& acceleration) const;

  JointVector lower, upper;

 private:
  int joints_, count_ = 0;
  std::vector<double> rows_;
  std::vector<Interval> intervals_;
};

}  // namespace opspace
