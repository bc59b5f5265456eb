// Levelling a plane, and correlating its blocks with the pilot.
#pragma once

#include "lanes.h"

namespace sidemark::SIDEMARK_TARGET {

// The three differences of each 2 x 2 cell, from index 1 of bands `stride` apart, and their squares smoothed
// along the row.
inline void split_cells(const float* __restrict upper, const float* __restrict lower, size_t cells,
                        size_t stride, float* __restrict details, float* __restrict energies) {
  for (size_t x = 0; x < cells; ++x) {
    const float falling = upper[x] - lower[x + 1];
    const float rising = upper[x + 1] - lower[x];
    details[x + 1] = (falling - rising) / 2;
    details[stride + x + 1] = (falling + rising) / 2;
    details[2 * stride + x + 1] = ((upper[x] - upper[x + 1]) - (lower[x] - lower[x + 1])) / 2;
  }
  for (size_t x = 1; x + 1 < 3 * stride; ++x) {
    energies[x] =
        (details[x - 1] * details[x - 1] + details[x + 1] * details[x + 1]) / 4 + details[x] * details[x] / 2;
  }
}

// detail / (its energy, smoothed over three rows, + floor)^(7/8). A float's bits are near enough its
// logarithm for a weight.
inline void level_cells(const float* __restrict details, const float* const* energies, float floor,
                        size_t count, float* __restrict out) {
  constexpr uint32_t kOne = 0x3F800000;
  for (size_t i = 0; i < count; i += kLanes) {
    const Floats energy = (load<Floats>(energies[0] + i) + load<Floats>(energies[2] + i)) * 0.25F +
                          (load<Floats>(energies[1] + i) * 0.5F + floor);
    const Words weight = kOne / 8 * 15 - load<Words>(&energy) / 8 * 7;
    store(load<Floats>(details + i) * load<Floats>(&weight), out + i);
  }
}

// The transpose of split_cells: each sample takes its share of the four cells around it.
inline void merge_cells(const float* __restrict above, const float* __restrict below, size_t width,
                        size_t stride, float* __restrict out) {
  for (size_t x = 0; x < width; ++x) {
    const size_t down = stride + x;
    const size_t diagonal = 2 * stride + x;
    out[x] = (((above[x + 1] + below[x + 1]) - (above[x] + below[x])) +
              ((below[down] + below[down + 1]) - (above[down] + above[down + 1])) +
              ((below[diagonal + 1] - below[diagonal]) - (above[diagonal + 1] - above[diagonal]))) /
             2;
  }
}

// The dot product of a packed square of kStrip x kStrip with another, whose rows are `stride` apart.
inline float dot_block(const float* block, const float* other, size_t stride) {
  Floats totals[kParts];
  for (size_t part = 0; part < kParts; ++part) {
    Floats sums[4] = {};  // four chains hide the latency of an addition
#pragma GCC unroll 16
    for (size_t y = 0; y < kStrip; ++y) {
      sums[y % 4] +=
          load<Floats>(block + y * kStrip + part * kLanes) * load<Floats>(other + y * stride + part * kLanes);
    }
    totals[part] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
  return sum_strip(totals);
}

}  // namespace sidemark::SIDEMARK_TARGET
