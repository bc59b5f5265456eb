// The Fourier transform of a plane, and its whitening.
#pragma once

#include "shuffles.h"

namespace sidemark::SIDEMARK_TARGET {

struct Complexes {
  Floats real, imag;
};

inline Complexes operator+(const Complexes& a, const Complexes& b) {
  return {a.real + b.real, a.imag + b.imag};
}
inline Complexes operator-(const Complexes& a, const Complexes& b) {
  return {a.real - b.real, a.imag - b.imag};
}

// Part of a strip of transforms. Its tables hold cos and sin of 2 pi k / size at every `stride`-th place.
struct StripPart {
  [[nodiscard]] Complexes get(size_t at) const { return {load<Floats>(real + at), load<Floats>(imag + at)}; }
  void put(const Complexes& value, size_t at) const {
    store(value.real, real + at);
    store(value.imag, imag + at);
  }
  float *real, *imag;
  size_t size;
  const float *cosines, *sines;
  size_t stride;
};

// One stage of radix 4, for the `k`-th item of each quarter. Item 0 needs no turning.
template <bool kTurns>
[[gnu::always_inline]] inline void split_in_four(const StripPart& part, size_t k) {
  const size_t gap = part.size / 4 * kStrip;
  const auto turner = [&](size_t times) {
    return [cosine = part.cosines[times * k * part.stride],
            sine = part.sines[times * k * part.stride]](const Complexes& z) {
      return kTurns ? Complexes{z.real * cosine + z.imag * sine, z.imag * cosine - z.real * sine} : z;
    };
  };
  const auto once = turner(1);
  const auto twice = turner(2);
  const auto thrice = turner(3);
  for (size_t at = k * kStrip; at < (k + 1) * kStrip; at += kLanes) {
    const Complexes a = part.get(at);
    const Complexes b = part.get(at + gap);
    const Complexes c = part.get(at + 2 * gap);
    const Complexes d = part.get(at + 3 * gap);
    const Complexes across{b.imag - d.imag, d.real - b.real};  // (b - d) / i
    part.put((a + c) + (b + d), at);
    part.put(twice((a + c) - (b + d)), at + gap);
    part.put(once((a - c) + across), at + 2 * gap);
    part.put(thrice((a - c) - across), at + 3 * gap);
  }
}

// kStrip Fourier transforms side by side, by decimation in frequency: the output is in bit-reversed order.
// A part is finished before the next is begun, so that most stages run in the nearest cache.
inline void fft_strip(float* real, float* imag, size_t size, const float* cosines, const float* sines) {
  const size_t smallest = __builtin_ctzll(size) % 2 == 0 ? 4 : 8;
  for (size_t start = 0; start < size;
       start += smallest, real += smallest * kStrip, imag += smallest * kStrip) {
    for (size_t span = size, stride = 1; span >= 4; span /= 4, stride *= 4) {
      if ((start & (span - 1)) != 0) continue;
      const StripPart part{real, imag, span, cosines, sines, stride};
      split_in_four<false>(part, 0);
      for (size_t k = 1; k < span / 4; ++k) split_in_four<true>(part, k);
    }
    const StripPart pairs{real, imag, smallest, cosines, sines, 0};
    for (size_t pair = 0; smallest == 8 && pair < 8 * kStrip; pair += 2 * kStrip) {
      for (size_t at = pair; at < pair + kStrip; at += kLanes) {
        const Complexes a = pairs.get(at);
        const Complexes b = pairs.get(at + kStrip);
        pairs.put(a + b, at);
        pairs.put(a - b, at + kStrip);
      }
    }
  }
}

// One complex transform holds those of two real strips. Writes their lower halves side by side, in rows of
// `size`. places[f] is where the transform left frequency f.
inline void separate_strips(const float* real, const float* imag, const size_t* places, size_t size,
                            float* out_real, float* out_imag) {
  for (size_t f = 0; f < size / 2; ++f, out_real += size, out_imag += size) {
    const size_t own = places[f] * kStrip;
    const size_t mirror = places[(size - f) & (size - 1)] * kStrip;
    for (size_t i = 0; i < kStrip; i += kLanes) {
      const Complexes a{load<Floats>(real + own + i), load<Floats>(imag + own + i)};
      const Complexes b{load<Floats>(real + mirror + i), load<Floats>(imag + mirror + i)};
      store(a.real + b.real, out_real + i);
      store(a.imag - b.imag, out_imag + i);
      store(a.imag + b.imag, out_real + kStrip + i);
      store(b.real - a.real, out_imag + kStrip + i);
    }
  }
}

// Turns a strip's transforms into kStrip rows, each from its lowest negative frequency up.
inline void unpack_strip(const float* strip, const size_t* places, size_t size, float* rows) {
  // Four rows at a time: they lie a power of two apart, so more would push each other out of the cache.
  for (size_t row = 0; row < kStrip; row += 4) {
    for (size_t x = 0; x < size; x += kLanes) {
      const size_t* from = places + ((x + size / 2) & (size - 1));
      Floats four[4];
      gather_fours([&](size_t lane) { return strip + from[lane] * kStrip + row; }, four);
      for (size_t i = 0; i < 4; ++i) store(four[i], rows + (row + i) * size + x);
    }
  }
}

inline void add_power(const float* __restrict real, const float* __restrict imag, size_t count,
                      float* __restrict sums) {
  for (size_t x = 0; x < count; ++x) sums[x] += real[x] * real[x] + imag[x] * imag[x];
}

inline void whiten_row(const float* __restrict gains, float cap, size_t count, float* __restrict real,
                       float* __restrict imag, float* __restrict power) {
  for (size_t x = 0; x < count; ++x) {
    real[x] *= gains[x];
    imag[x] *= gains[x];
    power[x] = smaller(real[x] * real[x] + imag[x] * imag[x], cap);
  }
}

}  // namespace sidemark::SIDEMARK_TARGET
