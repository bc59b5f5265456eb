#include "elementwise.h"

#include <algorithm>

#include "kernels/table.h"
#include "support.h"

namespace sidemark {
namespace {

// Calls combine(top left, bottom left, top right, bottom right) with the indices of each cell.
template <typename Combine>
void for_each_cell(ConstPlane source, Plane out, Combine combine) {
  require(source.width == 2 * out.width && source.height == 2 * out.height, "a plane's sides must be even");
  for (size_t y = 0; y < out.height; ++y) {
    float* __restrict to = out.row(y);
    const size_t upper = 2 * y * source.width;
    const size_t lower = upper + source.width;
    for (size_t x = 0; x < out.width; ++x)
      to[x] = combine(upper + 2 * x, lower + 2 * x, upper + 2 * x + 1, lower + 2 * x + 1);
  }
}

}  // namespace

double sum_of_products(const float* first, const float* second, size_t count) {
  constexpr size_t kPiece = 4096;  // short enough for sums in single precision
  const Kernels& simd = kernels();
  const size_t whole = count / kStrip * kStrip;
  double sum = 0;
  for (size_t start = 0; start < whole; start += kPiece) {
    sum += simd.dot_strips(first + start, second != nullptr ? second + start : nullptr,
                           std::min(kPiece, whole - start));
  }
  for (size_t i = whole; i < count; ++i) sum += second != nullptr ? first[i] * second[i] : first[i];
  return sum;
}

void band_energy(const float* values, size_t bands, size_t count, float* out) {
  kernels().sum_squares(values, bands, count, out);
}

void add_scaled(const float* first, const float* second, float scale, size_t count, float* out) {
  const float* const rows[] = {first, second};
  const float weights[] = {1, scale};
  kernels().weighted_rows(rows, weights, 2, count, out);
}

void least_in_cells(ConstPlane source, Plane out) {
  for_each_cell(source, out, [from = source.data](size_t a, size_t b, size_t c, size_t d) {
    return std::min(std::min(from[a], from[b]), std::min(from[c], from[d]));
  });
}

void squared_error_in_cells(ConstPlane source, const float* other, Plane out) {
  const auto square = [from = source.data, other](size_t i) {
    return (from[i] - other[i]) * (from[i] - other[i]);
  };
  for_each_cell(source, out, [square](size_t a, size_t b, size_t c, size_t d) {
    return (square(a) + square(b)) + (square(c) + square(d));
  });
}

}  // namespace sidemark
