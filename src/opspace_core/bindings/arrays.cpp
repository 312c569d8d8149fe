#include "arrays.hpp"

#include <cstring>
#include <string>

#include "opspace/errors.hpp"

namespace opspace::bindings {
namespace {

// A name in NumPy, kept for good.
nb::handle numpy(const char* name) {
  return nb::object(nb::module_::import_("numpy").attr(name)).release();
}

// The start of NumPy's PyArrayObject_fields, which is a part of its ABI: its own macros read these
// in every compiled extension. The buffer protocol would take a tenth of a tick's time.
struct ArrayHead {
  PyObject object;
  void* data;
  int dimensions;
  const Py_ssize_t *shape, *strides;
  PyObject *base, *dtype;
  int flags;
};

// Passes a contiguous array of doubles to `take(numbers, count)`. False for anything else.
template <typename Take>
bool take_array(nb::handle source, Take&& take) {
  constexpr int kContiguous = 1;  // NPY_ARRAY_C_CONTIGUOUS
  static const nb::handle array = numpy("ndarray"), doubles = numpy("dtype")("float64").release();
  if (!source.type().is(array)) return false;
  const auto& head = *reinterpret_cast<const ArrayHead*>(source.ptr());
  if (head.dtype != doubles.ptr() || !(head.flags & kContiguous)) return false;
  std::size_t count = 1;
  for (int i = 0; i < head.dimensions; ++i) count *= head.shape[i];
  take(head.data, count);
  return true;
}

// The same for a short list or tuple of floats, which NumPy is slow to convert.
template <typename Take>
bool take_floats(nb::handle source, Take&& take) {
  if (!PyList_CheckExact(source.ptr()) && !PyTuple_CheckExact(source.ptr())) return false;
  const Py_ssize_t count = PySequence_Fast_GET_SIZE(source.ptr());
  if (count > kMaxJoints) return false;
  double numbers[kMaxJoints];
  for (Py_ssize_t i = 0; i < count; ++i) {
    PyObject* item = PySequence_Fast_GET_ITEM(source.ptr(), i);
    if (!PyFloat_Check(item)) return false;
    numbers[i] = PyFloat_AS_DOUBLE(item);
  }
  take(numbers, static_cast<std::size_t>(count));
  return true;
}

template <typename Take>
void take_numbers(nb::handle source, const char* name, Take&& take) {
  if (take_array(source, take) || take_floats(source, take)) return;
  static const nb::handle asarray = numpy("asarray");
  try {
    if (!source.is_none() &&
        take_array(asarray(source, "float64", "C").attr("view")("float64"), take))
      return;
  } catch (const nb::python_error& error) {
    if (!error.matches(PyExc_Exception)) throw;
  }
  throw ArgumentError(std::string("'") + name + "' must be a sequence of numbers" +
                      (source.is_none() ? ", not None" : ""));
}

}  // namespace

std::vector<double> read_numbers(nb::handle source, const char* name) {
  std::vector<double> values;
  take_numbers(source, name, [&](const void* numbers, std::size_t count) {
    values.resize(count);
    if (count > 0) std::memcpy(values.data(), numbers, count * sizeof(double));
  });
  return values;
}

void read_numbers(nb::handle source, const char* name, double* values, Eigen::Index size) {
  take_numbers(source, name, [&](const void* numbers, std::size_t count) {
    if (static_cast<Eigen::Index>(count) != size)
      throw ArgumentError(std::string("'") + name + "' must have " + std::to_string(size) +
                          " numbers, not " + std::to_string(count));
    if (count > 0) std::memcpy(values, numbers, count * sizeof(double));
  });
}

JointVector read_joint_vector(nb::handle source, const char* name, int size) {
  JointVector values(size);
  read_numbers(source, name, values.data(), size);
  if (!values.allFinite()) throw ArgumentError(std::string("'") + name + "' must be finite");
  return values;
}

nb::object to_vector(const double* values, std::size_t size) {
  static const nb::handle empty = numpy("empty");
  const nb::object array = empty(size);
  std::copy_n(values, size, static_cast<double*>(reinterpret_cast<ArrayHead*>(array.ptr())->data));
  return array;
}

Array to_array(std::vector<double> values, std::size_t columns) {
  values.reserve(1);  // NumPy wants an address even for no numbers.
  auto* owned = new std::vector<double>(std::move(values));
  const nb::capsule owner(owned,
                          [](void* data) noexcept { delete static_cast<decltype(owned)>(data); });
  if (columns == 0) return Array(owned->data(), {owned->size()}, owner);
  return Array(owned->data(), {owned->size() / columns, columns}, owner);
}

}  // namespace opspace::bindings
