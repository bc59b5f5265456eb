#include "arrays.h"
#include "sidemark/simd.h"

PYBIND11_MODULE(_core, module) {
  module.doc() = "Sidemark's private C++ core.";
  module.def("simd_targets", &sidemark::simd_targets);
  module.def("simd_target", &sidemark::simd_target);
  module.def("set_simd_target", &sidemark::set_simd_target);
  sidemark::bindings::bind_scheme(module);
  sidemark::bindings::bind_scoring(module);
  sidemark::bindings::bind_image(module);
  sidemark::bindings::bind_png(module);
  sidemark::bindings::bind_search(module);
  sidemark::bindings::bind_coarse(module);
}
