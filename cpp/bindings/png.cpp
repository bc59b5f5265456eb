// Bindings of PNG's filter and of the coder for noisy rows.
#include <vector>

#include "arrays.h"
#include "png_rows.h"

namespace sidemark::bindings {
namespace {

// The first row only predicts the second. Of each pixel's bytes, the first `kept` are written.
Array<uint8_t> paeth_rows(const Array<uint8_t>& rows, size_t kept) {
  check(rows.ndim() == 3 && rows.shape(0) > 1 && rows.size() > 0, "there must be two or more rows of pixels");
  const size_t width = side_of(rows, 1);
  const size_t stride = side_of(rows, 2);
  check(kept <= stride, "a pixel has fewer bytes than are to be kept");
  Array<uint8_t> out({side_of(rows, 0) - 1, 1 + width * kept});
  without_gil([&, from = rows.data(), height = side_of(out, 0), to = out.mutable_data()] {
    paeth_filter({from, width * stride, height + 1}, stride, kept, to);
  });
  return out;
}

}  // namespace

void bind_png(py::module_& module) {
  module.def("paeth_rows", &paeth_rows);
  module.def("huffman_blocks", [](const Array<uint8_t>& bytes) {
    const std::vector<uint8_t> out =
        without_gil([from = bytes.data(), count = count_of(bytes)] { return huffman_blocks(from, count); });
    return py::bytes(reinterpret_cast<const char*>(out.data()), out.size());
  });
}

}  // namespace sidemark::bindings
