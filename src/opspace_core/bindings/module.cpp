// The Python module `opspace_core`. Users reach it through the `opspace` package.
#include <nanobind/nanobind.h>

#include "opspace/errors.hpp"

namespace nb = nanobind;

namespace opspace::bindings {

void bind_model(nb::module_& module);
void bind_controller(nb::module_& module);
void bind_solver(nb::module_& module);

}  // namespace opspace::bindings

NB_MODULE(opspace_core, module) {
  using namespace opspace;
  nb::set_leak_warnings(false);
  const nb::exception<Error> base(module, "OpspaceError");
  const nb::handle value_error(PyExc_ValueError);
  nb::exception<ModelError>(module, "ModelError", nb::make_tuple(base, value_error));
  nb::exception<ConfigError>(module, "ConfigError", nb::make_tuple(base, value_error));
  nb::exception<ArgumentError>(module, "ArgumentError", nb::make_tuple(base, value_error));
  bindings::bind_model(module);
  bindings::bind_controller(module);
  bindings::bind_solver(module);
}
