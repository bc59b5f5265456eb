// Bindings of the pixel passes and the plane filters.
#include <algorithm>
#include <array>
#include <optional>
#include <tuple>
#include <utility>

#include "arrays.h"
#include "elementwise.h"
#include "kernels/table.h"
#include "sidemark/filters.h"
#include "sidemark/pixels.h"
#include "sidemark/resample.h"
#include "sparse.h"
#include "weights.h"

namespace sidemark::bindings {
namespace {

bool is_aligned(const py::array& array) {
  return reinterpret_cast<uintptr_t>(array.data()) % static_cast<size_t>(array.itemsize()) == 0;
}

// Whether any row of `pixels` may lie in `packed`.
bool overlap(const Pixels& pixels, const py::array& packed) {
  const auto bytes = static_cast<uintptr_t>(packed.nbytes());
  const auto start = reinterpret_cast<uintptr_t>(packed.data());
  const auto top = reinterpret_cast<uintptr_t>(pixels.data);
  const uintptr_t bottom = top + (pixels.height - 1) * static_cast<uintptr_t>(pixels.row_bytes);
  return std::min(top, bottom) < start + bytes && start < std::max(top, bottom) + bytes / pixels.height;
}

Pixels pixels_of(const py::array& array, bool has_alpha) {
  check(array.ndim() == 3 && array.size() > 0, "pixels have three dimensions and are not empty");
  Depth depth = Depth::kUint8;
  if (py::isinstance<py::array_t<uint16_t>>(array)) {
    depth = Depth::kUint16;
  } else if (py::isinstance<py::array_t<float>>(array)) {
    depth = Depth::kFloat32;
  } else {
    check(py::isinstance<py::array_t<uint8_t>>(array), "pixels are uint8, uint16 or float32");
  }
  const py::ssize_t item = array.itemsize();
  check((array.shape(2) == 1 || array.strides(2) == item) &&
            (array.shape(1) == 1 || array.strides(1) == item * array.shape(2)),
        "the pixels of a row must be packed");
  check(is_aligned(array) && array.strides(0) % item == 0, "pixels must be aligned");
  return {array.data(), side_of(array, 1), side_of(array, 0), side_of(array, 2), array.strides(0),
          depth,        has_alpha};
}

auto flatten_pixels(const py::array& array, bool has_alpha, float backdrop, size_t factor,
                    const std::array<Colour, 2>& weights, bool with_chroma, size_t threads) {
  const Pixels pixels = pixels_of(array, has_alpha);
  check(factor >= 1 && factor <= 4096, "the reduction factor must be 1 to 4096");
  const auto plane_if = [&](bool wanted, Plane& view) -> std::optional<Floats> {
    if (!wanted) return std::nullopt;
    Floats plane = allocate({(pixels.height + factor - 1) / factor, (pixels.width + factor - 1) / factor});
    view = writable(plane);
    return plane;
  };
  Flattened views{{}, {}, {}, weights[0], weights[1]};
  auto planes = std::make_tuple(plane_if(true, views.luma), plane_if(with_chroma, views.chroma),
                                plane_if(has_alpha, views.opacity));
  without_gil([&] { flatten(pixels, factor, backdrop, views, threads); });
  return planes;
}

double add_to_pixels(const py::array& array, bool has_alpha, const Floats& luma,
                     const std::optional<Floats>& chroma, const Colour& chroma_colour, size_t factor,
                     float dither, py::array out, size_t threads) {
  const Pixels pixels = pixels_of(array, has_alpha);
  const Pixels result = pixels_of(out, has_alpha);
  check(std::tie(result.width, result.height, result.channels, result.depth) ==
                std::tie(pixels.width, pixels.height, pixels.channels, pixels.depth) &&
            (out.flags() & py::array::c_style) != 0 && !overlap(pixels, out),
        "the output must be another packed array of the image's shape and type");
  const Change change{plane_of(luma), chroma ? plane_of(*chroma) : ConstPlane{}, factor, dither,
                      chroma_colour};
  return without_gil([&, to = out.mutable_data()] { return add_change(pixels, change, to, threads); });
}

using Sparse = std::pair<Array<int32_t>, Floats>;

SparseMatrix matrix_of(const Sparse& sparse) {
  const ConstPlane weights = plane_of(sparse.second);
  return {data_of(sparse.first, weights.size()), weights.data, weights.height, weights.width};
}

Floats multiply_into_quarters(const Sparse& down, const Floats& source, const Sparse& across) {
  const SparseMatrix first = matrix_of(down);
  const SparseMatrix second = matrix_of(across);
  const ConstPlane from = plane_of(source);
  Floats out = allocate({4, first.rows / 2, second.rows / 2});
  const Plane quarter{out.mutable_data(), second.rows / 2, first.rows / 2};
  without_gil([&] { multiply_both_sides(first, from, second, {quarter, quarter.data + quarter.size()}); });
  return out;
}

Floats multiply_quarters(const Sparse& down, const Floats& top_left, const Floats& others,
                         const Sparse& across) {
  const SparseMatrix first = matrix_of(down);
  const SparseMatrix second = matrix_of(across);
  const float* rest = data_of(others, 3 * count_of(top_left));
  return sampled(top_left, second.rows, first.rows,
                 [&](ConstPlane from, Plane to) { multiply_both_sides(first, {from, rest}, second, to); });
}

void bind_geometry(py::module_& module) {
  module.def("multiply_both_sides", [](const Sparse& down, const Floats& source, const Sparse& across) {
    const SparseMatrix first = matrix_of(down);
    const SparseMatrix second = matrix_of(across);
    return sampled(source, second.rows, first.rows,
                   [&](ConstPlane from, Plane to) { multiply_both_sides(first, from, second, to); });
  });
  module.def("multiply_into_quarters", &multiply_into_quarters);
  module.def("multiply_quarters", &multiply_quarters);
  module.def("resample", [](const Floats& source, const Terms& map, size_t width, size_t height) {
    return sampled(source, width, height,
                   [&](ConstPlane from, Plane to) { resample(from, to_affine(map), to); });
  });
  module.def(
      "clear_outside",
      // Not `Floats`, which would clear a copy of an unaligned array.
      [](py::array_t<float, py::array::c_style> bands, const Terms& map, double width, double height) {
        check(bands.ndim() == 3 && is_aligned(bands), "bands have three dimensions and are aligned");
        Plane plane{bands.mutable_data(), side_of(bands, 2), side_of(bands, 1)};
        for (size_t band = 0; band < side_of(bands, 0) && plane.size() > 0;
             ++band, plane.data += plane.size()) {
          clear_outside(plane, to_affine(map), width, height);
        }
      },
      py::arg("bands").noconvert(), py::arg("map"), py::arg("width"), py::arg("height"));
}

void bind_filters(py::module_& module) {
  module.def("blur", [](const Floats& source, const std::vector<float>& taps, size_t spacing) {
    return filtered(source, [&](ConstPlane from, Plane to) { blur(from, taps, spacing, to); });
  });
  module.def("erode", [](const Floats& source) { return filtered(source, erode); });
  module.def("local_variance", [](const Floats& bands, const std::vector<float>& taps) {
    check(bands.ndim() == 3 && bands.size() > 0, "bands have three dimensions and are not empty");
    Floats out = shaped_like<float>(bands);
    const ConstPlane first{bands.data(), side_of(bands, 2), side_of(bands, 1)};
    without_gil(
        [&, count = side_of(bands, 0), to = out.mutable_data()] { local_variance(first, count, taps, to); });
    return out;
  });
  module.def("weigh", [](const Floats& bands, const std::optional<Floats>& deviations, float side_tap,
                         float floor, float exponent) {
    check(bands.ndim() == 3 && bands.size() > 0, "bands have three dimensions and are not empty");
    const float* added = deviations ? data_of(*deviations, count_of(bands)) : nullptr;
    Floats out = shaped_like<float>(bands);
    const ConstPlane first{bands.data(), side_of(bands, 2), side_of(bands, 1)};
    without_gil([&, end = count_of(bands), to = out.mutable_data()] {
      for (size_t start = 0; start < end; start += first.size()) {
        weigh({first.data + start, first.width, first.height}, added != nullptr ? added + start : nullptr,
              {side_tap, floor, exponent}, {to + start, first.width, first.height});
      }
    });
    return out;
  });
  module.def("bin_variances", [] {
    std::vector<float> variances(kVarianceBins);
    for (size_t bin = 0; bin < kVarianceBins; ++bin) variances[bin] = bin_variance(bin);
    return to_array(variances);
  });
  module.def("variance_bins", [](const Floats& variance) {
    Array<uint8_t> out = shaped_like<uint8_t>(variance);
    without_gil([from = variance.data(), count = count_of(out), to = out.mutable_data()] {
      variance_bins(from, count, to);
    });
    return out;
  });
  module.def("look_up", [](const Array<uint8_t>& bins, const Floats& table) {
    Floats out = shaped_like<float>(bins);
    without_gil([from = bins.data(), count = count_of(bins), values = data_of(table, kVarianceBins),
                 to = out.mutable_data()] { look_up(from, count, values, to); });
    return out;
  });
  module.def("histogram", [](const Array<uint8_t>& bins, const std::optional<Floats>& weights) {
    const float* by = weights ? data_of(*weights, count_of(bins)) : nullptr;
    return to_array(
        without_gil([by, from = bins.data(), count = count_of(bins)] { return histogram(from, by, count); }));
  });
}

void bind_elementwise(py::module_& module) {
  module.def("sum_of_products", [](const Floats& first, const std::optional<Floats>& second) {
    const float* by = second ? data_of(*second, count_of(first)) : nullptr;
    return without_gil(
        [by, from = first.data(), count = count_of(first)] { return sum_of_products(from, by, count); });
  });
  module.def("band_energy", [](const Floats& bands) {
    check(bands.ndim() == 3 && bands.size() > 0, "bands have three dimensions and are not empty");
    Floats out = allocate({side_of(bands, 1), side_of(bands, 2)});
    without_gil([from = bands.data(), count = side_of(bands, 0), to = writable(out)] {
      band_energy(from, count, to.size(), to.data);
    });
    return out;
  });
  module.def("add_scaled", [](const Floats& first, const Floats& second, float scale) {
    Floats out = shaped_like<float>(first);
    without_gil([scale, from = first.data(), more = data_of(second, count_of(first)), count = count_of(first),
                 to = out.mutable_data()] { add_scaled(from, more, scale, count, to); });
    return out;
  });
  module.def("mix_rows", [](const Floats& weights, const Floats& rows) {
    const ConstPlane mixes = plane_of(weights);
    const ConstPlane from = plane_of(rows);
    check(mixes.width == from.height, "each mix needs a weight for each row");
    Floats out = allocate({mixes.height, from.width});
    std::vector<const float*> inputs(from.height);
    for (size_t y = 0; y < from.height; ++y) inputs[y] = from.row(y);
    for (size_t y = 0; y < mixes.height; ++y)
      kernels().weighted_rows(inputs.data(), mixes.row(y), from.height, from.width, writable(out).row(y));
    return out;
  });
  module.def("shape_level",
             [](const Floats& shape, const Floats& coverage, const std::optional<Floats>& weights,
                float full_weight, const std::array<float, 3>& gains, const Floats& pilot, float pilot_gain) {
               const size_t count = plane_of(shape).size();
               const float* tones = data_of(pilot, 3 * count);
               std::array<Floats, 4> out{shaped_like<float>(pilot), shaped_like<float>(pilot),
                                         shaped_like<float>(shape), shaped_like<float>(shape)};
               const LevelJob job{count,
                                  shape.data(),
                                  data_of(coverage, count),
                                  weights ? data_of(*weights, 3 * count) : nullptr,
                                  tones,
                                  full_weight,
                                  pilot_gain,
                                  {gains[0], gains[1], gains[2]},
                                  out[0].mutable_data(),
                                  out[1].mutable_data(),
                                  out[2].mutable_data(),
                                  out[3].mutable_data()};
               without_gil([&] { kernels().shape_level(job); });
               return out;
             });
  module.def("least_in_cells", [](const Floats& source) {
    return sampled(source, plane_of(source).width / 2, plane_of(source).height / 2, least_in_cells);
  });
  module.def("squared_error_in_cells", [](const Floats& source, const Floats& other) {
    return sampled(source, plane_of(source).width / 2, plane_of(source).height / 2,
                   [by = data_of(other, count_of(source))](ConstPlane from, Plane to) {
                     squared_error_in_cells(from, by, to);
                   });
  });
}

}  // namespace

void bind_image(py::module_& module) {
  module.def("flatten", &flatten_pixels);
  module.def("add_change", &add_to_pixels);
  bind_geometry(module);
  bind_filters(module);
  bind_elementwise(module);
}

}  // namespace sidemark::bindings
