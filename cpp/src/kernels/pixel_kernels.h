// Rows of interleaved pixels. These are plain loops, which the compiler vectorises for each target.
#pragma once

#include "lanes.h"

namespace sidemark::SIDEMARK_TARGET {

template <typename T, typename Sum>
void sum_rows(const void* first, ptrdiff_t row_bytes, size_t rows, size_t count, float* __restrict sums) {
  const auto row = [&](size_t y) {
    return reinterpret_cast<const T*>(static_cast<const char*>(first) +
                                      static_cast<ptrdiff_t>(y) * row_bytes);
  };
  // The first four rows are added as whole numbers where they are, so that the sums are seldom touched.
  size_t y = rows >= 4 ? 4 : 1;
  const T* __restrict top = row(0);
  if (y == 1) {
    for (size_t i = 0; i < count; ++i) sums[i] = static_cast<float>(top[i]);
  } else {
    const T* __restrict b = row(1);
    const T* __restrict c = row(2);
    const T* __restrict d = row(3);
    for (size_t i = 0; i < count; ++i)
      sums[i] = static_cast<float>(static_cast<Sum>((top[i] + b[i]) + (c[i] + d[i])));
  }
  for (; y + 2 <= rows; y += 2) {
    const T* __restrict a = row(y);
    const T* __restrict b = row(y + 1);
    for (size_t i = 0; i < count; ++i) sums[i] += static_cast<float>(static_cast<Sum>(a[i] + b[i]));
  }
  const T* __restrict last = row(rows - 1);
  for (size_t i = 0; y < rows && i < count; ++i) sums[i] += static_cast<float>(last[i]);
}

template <size_t kChannels>
void premultiply_as(const float* __restrict row, size_t width, float opaque, float backdrop,
                    float* __restrict sums) {
  const float unit = 1 / opaque;
  for (size_t x = 0; x < width; ++x) {
    const float alpha = row[x * kChannels + kChannels - 1];
    for (size_t c = 0; c + 1 < kChannels; ++c) {
      sums[x * kChannels + c] += backdrop + (row[x * kChannels + c] - backdrop) * (alpha * unit);
    }
    sums[x * kChannels + kChannels - 1] += alpha;
  }
}

inline void premultiply(const float* row, size_t width, size_t channels, float opaque, float backdrop,
                        float* sums) {
  (channels == 2 ? premultiply_as<2> : premultiply_as<4>)(row, width, opaque, backdrop, sums);
}

template <size_t kChannels>
void mix_channels_as(const float* __restrict row, size_t width, const float* __restrict weights,
                     float* __restrict out) {
  for (size_t x = 0; x < width; ++x) {
    float sum = row[x * kChannels] * weights[0];
    for (size_t c = 1; c < kChannels; ++c) sum += row[x * kChannels + c] * weights[c];
    out[x] = sum;
  }
}

inline void mix_channels(const float* row, size_t width, size_t channels, const float* weights, float* out) {
  constexpr decltype(&mix_channels_as<1>) kMixers[] = {mix_channels_as<1>, mix_channels_as<2>,
                                                       mix_channels_as<3>, mix_channels_as<4>};
  kMixers[channels - 1](row, width, weights, out);
}

inline void sum_boxes(const float* row, size_t boxes, size_t factor, float* out) {
  static constexpr float kOnes[] = {1, 1, 1, 1};
  if (factor <= 4) {
    mix_channels(row, boxes, factor, kOnes, out);
    return;
  }
  for (size_t box = 0; box < boxes; ++box) {
    float sum = 0;
    for (size_t i = 0; i < factor; ++i) sum += row[box * factor + i];
    out[box] = sum;
  }
}

// Fills the `factor` pixels between the centres of each pair of neighbours: `row` has boxes + 1 values.
template <size_t kFactor>
void enlarge_row_by(const float* __restrict row, size_t boxes, size_t any_factor, float* __restrict out) {
  const int factor = static_cast<int>(kFactor != 0 ? kFactor : any_factor);
  const float step = 1 / static_cast<float>(factor);
  const float first = factor % 2 == 0 ? step / 2 : 0;
  for (size_t box = 0; box < boxes; ++box, out += factor) {
    const float slope = row[box + 1] - row[box];
    for (int i = 0; i < factor; ++i) out[i] = row[box] + slope * (first + step * static_cast<float>(i));
  }
}

inline void enlarge_row(const float* row, size_t boxes, size_t factor, float* out) {
  constexpr decltype(&enlarge_row_by<0>) kEnlargers[] = {
      enlarge_row_by<0>, enlarge_row_by<1>, enlarge_row_by<2>, enlarge_row_by<3>, enlarge_row_by<4>};
  kEnlargers[factor <= 4 ? factor : 0](row, boxes, factor, out);
}

template <size_t kChannels>
void interleave_change_as(const float* __restrict luma, const float* __restrict chroma,
                          const float* __restrict colour, size_t width, float scale, float* __restrict out) {
  for (size_t x = 0; x < width; ++x, out += kChannels) {
    if constexpr (kChannels >= 3) {
      for (size_t c = 0; c < 3; ++c) out[c] = (luma[x] + colour[c] * chroma[x]) * scale;
    } else {
      out[0] = luma[x] * scale;
    }
    if constexpr (kChannels % 2 == 0) out[kChannels - 1] = 0;
  }
}

inline void interleave_change(const float* luma, const float* chroma, const float* colour, size_t width,
                              size_t channels, float scale, float* out) {
  constexpr decltype(&interleave_change_as<1>) kWriters[] = {
      interleave_change_as<1>, interleave_change_as<2>, interleave_change_as<3>, interleave_change_as<4>};
  kWriters[channels - 1](luma, chroma, colour, width, scale, out);
}

// Returns the summed squared error. `count` is at most 32768, too few for a sum of 8-bit squares to overflow.
template <typename T, typename Error, typename Energy>
double add_integer_row(const void* row, const ChangeRow& change, void* out) {
  const T* __restrict from = static_cast<const T*>(row);
  T* __restrict to = static_cast<T*>(out);
  const ChangeRow c = change;
  // A threshold stays 2^-7 inside (0, 1), so that float rounding cannot move a sample that has no change.
  const float dither = c.dither * 0x1.f8p-33F;
  Energy energy = 0;
  for (size_t i = 0; i < c.count; ++i) {
    const float amount = c.upper[i] + c.blend * (c.lower[i] - c.upper[i]);
    const float threshold = static_cast<float>(static_cast<int32_t>(c.thresholds[i] + c.phase)) * dither;
    const float exact = static_cast<float>(from[i]) + (amount + (threshold + 0.5F));
    const auto after = static_cast<Error>(static_cast<int>(smaller(larger(exact, c.black), c.white)));
    const auto error = static_cast<Error>(after - static_cast<Error>(from[i]));
    to[i] = static_cast<T>(after);
    energy += static_cast<Energy>(error) * error;
  }
  return static_cast<double>(energy);
}

inline double add_float_row(const void* row, const ChangeRow& change, void* out) {
  const auto* __restrict from = static_cast<const float*>(row);
  auto* __restrict to = static_cast<float*>(out);
  const ChangeRow c = change;
  for (size_t i = 0; i < c.count; ++i) {
    const float exact = from[i] + (c.upper[i] + c.blend * (c.lower[i] - c.upper[i]));
    // A sample that a filter left just outside 0..1 is not pulled in.
    to[i] = smaller(larger(exact, smaller(from[i], c.black)), larger(from[i], c.white));
  }
  Floats energy[kParts] = {};
  size_t i = 0;
  for (; i + kStrip <= c.count; i += kStrip) {
    for (size_t part = 0; part < kParts; ++part) {
      const Floats error = load<Floats>(to + i + part * kLanes) - load<Floats>(from + i + part * kLanes);
      energy[part] += error * error;
    }
  }
  float total = sum_strip(energy);
  for (; i < c.count; ++i) total += (to[i] - from[i]) * (to[i] - from[i]);
  return total;
}

}  // namespace sidemark::SIDEMARK_TARGET
