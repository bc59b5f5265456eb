// The inner loops of the pilot search.
#pragma once

#include "lanes.h"

namespace sidemark::SIDEMARK_TARGET {

struct Complexes {
  Floats real, imag;
};

inline void butterfly(Complexes& a, Complexes& b, float cosine, float sine) {
  const Floats real = a.real - b.real;
  const Floats imag = a.imag - b.imag;
  a = {a.real + b.real, a.imag + b.imag};
  b = {real * cosine + imag * sine, imag * cosine - real * sine};
}

// kStrip Fourier transforms side by side, by decimation in frequency: the output is in bit-reversed order.
// The tables hold cos and sin of 2 pi k / size. Two stages go together, to halve the trips through memory.
inline void fft_strip(float* real, float* imag, size_t size, const float* cosines, const float* sines) {
  const auto get = [&](size_t at) { return Complexes{load<Floats>(real + at), load<Floats>(imag + at)}; };
  const auto put = [&](const Complexes& value, size_t at) {
    store(value.real, real + at);
    store(value.imag, imag + at);
  };
  size_t span = size;
  for (; span >= 4; span /= 4) {
    const size_t stride = size / span;
    const size_t gap = span / 4 * kStrip;
    for (size_t start = 0; start < size; start += span) {
      for (size_t k = 0; k < span / 4; ++k) {
        const float cosine = cosines[k * stride];
        const float sine = sines[k * stride];
        const float double_cosine = cosines[2 * k * stride];
        const float double_sine = sines[2 * k * stride];
        for (size_t at = (start + k) * kStrip; at < (start + k + 1) * kStrip; at += kLanes) {
          Complexes a = get(at);
          Complexes b = get(at + gap);
          Complexes c = get(at + 2 * gap);
          Complexes d = get(at + 3 * gap);
          butterfly(a, c, cosine, sine);
          butterfly(b, d, -sine, cosine);
          butterfly(a, b, double_cosine, double_sine);
          butterfly(c, d, double_cosine, double_sine);
          put(a, at);
          put(b, at + gap);
          put(c, at + 2 * gap);
          put(d, at + 3 * gap);
        }
      }
    }
  }
  for (size_t start = 0; span == 2 && start < size; start += 2) {
    for (size_t at = start * kStrip; at < (start + 1) * kStrip; at += kLanes) {
      Complexes a = get(at);
      Complexes b = get(at + kStrip);
      butterfly(a, b, 1, 0);
      put(a, at);
      put(b, at + kStrip);
    }
  }
}

// Bilinear samples of the power, as byte levels. Only the fetch of the four corners is scalar.
inline void sample_levels(const PowerCurve& curve, size_t count, uint8_t* __restrict out) {
  constexpr size_t kBatch = 64;
  const PowerCurve c = curve;
  const float middle = static_cast<float>(c.stride) / 2;
  for (size_t first = 0; first < count; first += kBatch) {
    float right[kBatch];
    float down[kBatch];
    float inside[kBatch];
    int32_t corner[kBatch];
    for (size_t i = 0; i < kBatch; ++i) {
      const float x = c.xs[first + i] * c.x_scale;
      const float y = c.ys[first + i] * c.y_scale;
      inside[i] = larger(larger(x, -x), y) < c.limit ? 1 : 0;
      const float column = x * inside[i] + middle;
      const float row = y * inside[i];
      right[i] = column - static_cast<float>(static_cast<int>(column));
      down[i] = row - static_cast<float>(static_cast<int>(row));
      corner[i] = static_cast<int>(row) * c.stride + static_cast<int>(column);
    }
    float above[kBatch][2];
    float below[kBatch][2];
    for (size_t i = 0; i < kBatch; ++i) {
      __builtin_memcpy(above[i], c.power + corner[i], sizeof above[i]);
      __builtin_memcpy(below[i], c.power + corner[i] + c.stride, sizeof below[i]);
    }
    for (size_t i = 0; i < kBatch; ++i) {
      const float upper = above[i][0] + right[i] * (above[i][1] - above[i][0]);
      const float lower = below[i][0] + right[i] * (below[i][1] - below[i][0]);
      const float power = 1 + inside[i] * (upper + down[i] * (lower - upper) - 1);
      const float level = power * kPowerLevels + 0.5F;
      out[first + i] = static_cast<uint8_t>(static_cast<int>(level));
    }
  }
}

// (sum of the rows - mean) * scale. Levels are at most 31, so eight of them add up in a byte.
inline void sum_levels(const uint8_t* const* rows, size_t taps, size_t count, float mean, float scale,
                       float* __restrict out) {
  constexpr size_t kBatch = 64;
  for (size_t first = 0; first < count; first += kBatch) {
    uint16_t sums[kBatch] = {};
    for (const uint8_t* const* r = rows; r < rows + taps; r += 8) {
      for (size_t i = 0, at = first; i < kBatch; ++i, ++at) {
        sums[i] += static_cast<uint8_t>(r[0][at] + r[1][at] + r[2][at] + r[3][at] + r[4][at] + r[5][at] +
                                        r[6][at] + r[7][at]);
      }
    }
    for (size_t i = 0; i < kBatch; ++i) out[first + i] = (static_cast<float>(sums[i]) - mean) * scale;
  }
}

// The squared length of the positive parts of two planes' scores; either plane may have lost its pilot.
// Returns the largest. `count` is a multiple of kStrip.
inline float joint_scores(const float* first, const float* second, size_t count, float* out) {
  Floats best{};
  for (size_t i = 0; i < count; i += kLanes) {
    const Floats a = larger(load<Floats>(first + i), Floats{});
    const Floats b = larger(load<Floats>(second + i), Floats{});
    store(a * a + b * b, out + i);
    best = larger<Floats>(a * a + b * b, best);
  }
  float lanes[kLanes];
  store(best, lanes);
  float most = 0;
  for (const float lane : lanes) most = larger(lane, most);
  return most;
}

}  // namespace sidemark::SIDEMARK_TARGET
