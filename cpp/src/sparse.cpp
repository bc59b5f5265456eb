#include "sparse.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/table.h"
#include "support.h"

namespace sidemark {
namespace {

constexpr size_t kCachedFloats = 5500;

// The first column that the matrix uses, and the one past its last.
std::pair<size_t, size_t> checked_span(const SparseMatrix& matrix, size_t columns, size_t rows) {
  uint32_t lowest = UINT32_MAX;
  uint32_t highest = 0;
  for (size_t i = 0; i < matrix.rows * matrix.taps; ++i) {
    lowest = std::min(lowest, static_cast<uint32_t>(matrix.columns[i]));
    highest = std::max(highest, static_cast<uint32_t>(matrix.columns[i]));
  }
  require(matrix.rows == rows && highest < columns, "a matrix does not fit the planes");
  return {std::min(lowest, highest), highest + 1};
}

}  // namespace

// A strip of rows at a time, turned over so that the second product also runs on whole vectors.
void multiply_both_sides(const SparseMatrix& down, const Blocks<const float>& source,
                         const SparseMatrix& across, const Blocks<float>& out) {
  checked_span(down, source.each_way * source.height, out.each_way * out.height);
  const auto used = checked_span(across, source.each_way * source.width, out.each_way * out.width);
  // Of a whole plane, only the columns that the second product reads go through the first.
  const size_t left = source.each_way == 1 ? used.first / kStrip * kStrip : 0;
  const size_t width = source.each_way == 1 ? used.second - left : source.width;
  // Neighbouring outputs share most of their rows, so those are taken in pieces that stay in the nearest
  // cache.
  const size_t pieces = divide_up(width * down.taps, kCachedFloats);
  const size_t piece = divide_up(divide_up(width, std::max<size_t>(pieces, 1)), 4 * kStrip) * 4 * kStrip;
  const Kernels& simd = kernels();
  const size_t stride = divide_up(source.each_way * source.width, kStrip) * kStrip;
  const Scratch<float> rows(kStrip * stride);
  const Scratch<float> columns(kStrip * stride);
  const Scratch<float> filtered(kStrip * across.rows);
  std::fill_n(rows.data(), kStrip * stride, 0.0F);
  std::vector<const float*> inputs(down.taps);
  const size_t count = std::min(kStrip, out.height);
  const auto multiply_strip = [&](size_t top) {
    for (size_t first = left; first < left + width; first += piece) {
      for (size_t y = top; y < top + count; ++y) {
        for (size_t block = 0; block < source.each_way; ++block) {
          for (size_t tap = 0; tap < down.taps; ++tap)
            inputs[tap] = source.row(static_cast<size_t>(down.columns[y * down.taps + tap]), block) + first;
          simd.weighted_rows(inputs.data(), &down.weights[y * down.taps], down.taps,
                             std::min(piece, left + width - first),
                             &rows[(y - top) * stride + block * width + first]);
        }
      }
    }
    simd.transpose(&rows[left], stride, kStrip, divide_up(source.each_way * width, kStrip) * kStrip,
                   &columns[left * kStrip], kStrip);
    simd.weighted_columns(columns.data(), across.columns, across.weights, across.taps, across.rows,
                          filtered.data());
    for (size_t block = 0; block < out.each_way; ++block) {
      simd.transpose(&filtered[block * out.width * kStrip], kStrip, out.width, count, out.row(top, block),
                     out.width);
    }
  };
  for (size_t start = 0; start < out.height; start += kStrip) {
    // The last strip overlaps the one before. A wavelet's two halves draw on the same rows, so they take
    // turns.
    for (size_t block = 0; block < out.each_way; ++block)
      multiply_strip(block * out.height + std::min(start, out.height - count));
  }
}

}  // namespace sidemark
