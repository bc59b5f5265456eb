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

// Values are at most 63, so four of them add up in a byte. `taps` is a multiple of four.
inline void sum_byte_rows(const uint8_t* const* rows, size_t taps, size_t count, uint16_t* __restrict out) {
  for (size_t i = 0; i < count; ++i) out[i] = 0;
  for (size_t tap = 0; tap < taps; tap += 4) {
    const uint8_t* __restrict a = rows[tap];
    const uint8_t* __restrict b = rows[tap + 1];
    const uint8_t* __restrict c = rows[tap + 2];
    const uint8_t* __restrict d = rows[tap + 3];
    for (size_t i = 0; i < count; ++i) out[i] += static_cast<uint8_t>(a[i] + b[i] + c[i] + d[i]);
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
