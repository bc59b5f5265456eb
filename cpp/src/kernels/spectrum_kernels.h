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

// One complex transform holds those of two real strips. Writes their first `rows` frequencies side by side.
inline void separate_strips(const TransformedStrip& strip, size_t rows, size_t stride, float* out_real,
                            float* out_imag) {
  const TransformedStrip s = strip;
  for (size_t f = 0; f < rows; ++f, out_real += stride, out_imag += stride) {
    const size_t own = s.places[f] * kStrip;
    const size_t mirror = s.places[(s.size - f) & (s.size - 1)] * kStrip;
    for (size_t i = 0; i < kStrip; i += kLanes) {
      const Complexes a{load<Floats>(s.real + own + i), load<Floats>(s.imag + own + i)};
      const Complexes b{load<Floats>(s.real + mirror + i), load<Floats>(s.imag + mirror + i)};
      store(a.real + b.real, out_real + i);
      store(a.imag - b.imag, out_imag + i);
      store(a.imag + b.imag, out_real + kStrip + i);
      store(b.real - a.real, out_imag + kStrip + i);
    }
  }
}

// The power in each tile, for the strip's two rows of them, from its lowest negative frequency up.
inline void tile_powers(const TransformedStrip& strip, float* out) {
  static_assert(kStrip == 2 * kWhiteningTile);
  const TransformedStrip s = strip;
  const size_t across = s.size / kWhiteningTile;
  for (size_t tile = 0; tile < across; ++tile) {
    const size_t* places = s.places + ((tile * kWhiteningTile + s.size / 2) & (s.size - 1));
    Floats sums[kParts] = {};
    for (size_t x = 0; x < kWhiteningTile; ++x) {
#pragma GCC unroll 16
      for (size_t part = 0; part < kParts; ++part) {
        const auto real = load<Floats>(s.real + places[x] * kStrip + part * kLanes);
        const auto imag = load<Floats>(s.imag + places[x] * kStrip + part * kLanes);
        sums[part] += real * real + imag * imag;
      }
    }
    float lanes[kStrip];
    __builtin_memcpy(lanes, sums, sizeof lanes);
    for (size_t half = 0; half < 2; ++half) {
      const float* at = lanes + half * kWhiteningTile;
      out[half * across + tile] = ((at[0] + at[4]) + (at[2] + at[6])) + ((at[1] + at[5]) + (at[3] + at[7]));
    }
  }
}

// `gains` are laid out as `tile_powers` writes. The power goes to `bytes`, in the order of frequency.
inline void whiten_strip(const TransformedStrip& strip, const float* gains, uint8_t* __restrict bytes) {
  const TransformedStrip s = strip;
  const size_t across = s.size / kWhiteningTile;
  for (size_t tile = 0; tile < across; ++tile, bytes += kWhiteningTile * kStrip) {
    const size_t* places = s.places + ((tile * kWhiteningTile + s.size / 2) & (s.size - 1));
    int32_t powers[kWhiteningTile * kStrip];
    for (size_t i = 0; i < kStrip; i += kLanes) {
      const Floats gain = load<Floats>(kCounting + i) < static_cast<float>(kWhiteningTile)
                              ? Floats{} + gains[tile]
                              : Floats{} + gains[across + tile];
      for (size_t x = 0; x < kWhiteningTile; ++x) {
        const size_t at = places[x] * kStrip + i;
        const Floats real = load<Floats>(s.real + at) * gain;
        const Floats imag = load<Floats>(s.imag + at) * gain;
        store(real, s.real + at);
        store(imag, s.imag + at);
        const Floats power = smaller((real * real + imag * imag) * kPowerBytes + 0.5F, Floats{} + kTopByte);
        store(to_integers(power), powers + x * kStrip + i);
      }
    }
    for (size_t i = 0; i < kWhiteningTile * kStrip; ++i) bytes[i] = static_cast<uint8_t>(powers[i]);
  }
}

}  // namespace sidemark::SIDEMARK_TARGET
