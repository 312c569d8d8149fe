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

bool copy_buffer(nb::handle source, double* values, Eigen::Index size) {
  // Asking for the dtype is several times quicker than asking a buffer for its format.
  static const nb::handle array = numpy("ndarray"), dtype = PyUnicode_InternFromString("dtype");
  static const nb::handle doubles = numpy("dtype")("float64").release();
  if (!source.type().is(array) || !nb::getattr(source, dtype).is(doubles)) return false;
  Py_buffer view;
  if (PyObject_GetBuffer(source.ptr(), &view, PyBUF_C_CONTIGUOUS) != 0) {
    PyErr_Clear();
    return false;
  }
  const bool fits = view.len == size * static_cast<Py_ssize_t>(sizeof(double));
  if (fits && size > 0) std::memcpy(values, view.buf, view.len);
  PyBuffer_Release(&view);
  return fits;
}

}  // namespace

std::vector<double> read_numbers(nb::handle source, const char* name) {
  const std::string refusal = std::string("'") + name + "' must be a sequence of numbers";
  if (source.is_none()) throw ArgumentError(refusal + ", not None");
  try {
    const nb::object array = nb::module_::import_("numpy")
                                 .attr("asarray")(source, "float64", "C")
                                 .attr("view")("float64");
    std::vector<double> values(nb::cast<std::size_t>(array.attr("size")));
    if (copy_buffer(array, values.data(), static_cast<Eigen::Index>(values.size()))) return values;
  } catch (const nb::python_error& error) {
    if (!error.matches(PyExc_Exception)) throw;
  }
  throw ArgumentError(refusal);
}

void read_numbers(nb::handle source, const char* name, double* values, Eigen::Index size) {
  if (copy_buffer(source, values, size)) return;
  const std::vector<double> given = read_numbers(source, name);
  if (static_cast<Eigen::Index>(given.size()) != size)
    throw ArgumentError(std::string("'") + name + "' must have " + std::to_string(size) +
                        " numbers, not " + std::to_string(given.size()));
  std::copy(given.begin(), given.end(), values);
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
  Py_buffer view;
  if (PyObject_GetBuffer(array.ptr(), &view, PyBUF_WRITABLE) != 0) throw nb::python_error();
  std::copy_n(values, size, static_cast<double*>(view.buf));
  PyBuffer_Release(&view);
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
