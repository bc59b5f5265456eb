// Generating carriers and correlating with them.
#pragma once

#include "shuffles.h"

namespace sidemark::SIDEMARK_TARGET {

template <int kBits>
inline Words rotate_left(Words words) {
  return (words << kBits) | (words >> (32 - kBits));
}

// RFC 8439, section 2.1.
inline void quarter_round(Words& a, Words& b, Words& c, Words& d) {
  a += b;
  d = rotate_left<16>(d ^ a);
  c += d;
  b = rotate_left<12>(b ^ c);
  a += b;
  d = rotate_left<8>(d ^ a);
  c += d;
  b = rotate_left<7>(b ^ c);
}

// One block a lane.
inline void chacha_group(const uint32_t* state, uint32_t first_block, uint32_t* words) {
  static constexpr uint32_t kOffsets[kStrip] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  constexpr size_t kCounter = 12;
  for (size_t block = 0; block < kStrip; block += kLanes) {
    const Words counter = load<Words>(kOffsets + block) + first_block;
    Words x[16];
#pragma GCC unroll 16
    for (size_t t = 0; t < 16; ++t) x[t] = t == kCounter ? counter : Words{} + state[t];
    for (int round = 0; round < 10; ++round) {
      quarter_round(x[0], x[4], x[8], x[12]);
      quarter_round(x[1], x[5], x[9], x[13]);
      quarter_round(x[2], x[6], x[10], x[14]);
      quarter_round(x[3], x[7], x[11], x[15]);
      quarter_round(x[0], x[5], x[10], x[15]);
      quarter_round(x[1], x[6], x[11], x[12]);
      quarter_round(x[2], x[7], x[8], x[13]);
      quarter_round(x[3], x[4], x[9], x[14]);
    }
#pragma GCC unroll 16
    for (size_t t = 0; t < 16; ++t) {
      store(t == kCounter ? x[t] + counter : x[t] + state[t], words + t * kStrip + block);
    }
  }
}

// Each lane shifts its own word through the sign bit, so the signs never exist as floats.
inline void add_signed(const uint32_t* words, float amount, float* sums) {
  const Floats amounts = Floats{} + amount;
  for (size_t t = 0; t < 16; ++t) {
    for (size_t lane = 0; lane < kStrip; lane += kLanes) {
      auto bits = load<Words>(words + t * kStrip + lane);
      float* at = sums + t * 32 * kStrip + lane;
#pragma GCC unroll 8
      for (size_t bit = 0; bit < 32; ++bit, at += kStrip, bits += bits) {
        store(load<Floats>(at) + flip_signs(amounts, bits), at);
      }
    }
  }
}

inline float dot_signed(const uint32_t* words, const float* values) {
  Floats totals[kParts];
  for (size_t part = 0; part < kParts; ++part) {
    Floats sums[4] = {};  // four chains hide the latency of an addition
    for (size_t t = 0; t < 16; ++t) {
      auto bits = load<Words>(words + t * kStrip + part * kLanes);
      const float* at = values + t * 32 * kStrip + part * kLanes;
      for (size_t bit = 0; bit < 32; bit += 4) {
#pragma GCC unroll 4
        for (Floats& sum : sums) {
          sum += flip_signs(load<Floats>(at), bits);
          at += kStrip;
          bits += bits;
        }
      }
    }
    totals[part] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
  return sum_strip(totals);
}

// Every pass has the same shape (pair the halves, zip sums with differences), so every pass fills its
// vectors. `values` has room for 2 * order: the passes alternate between its halves.
inline void hadamard(float* values, size_t order) {
  float* from = values;
  float* to = values + order;
  const size_t half = order / 2;
  for (size_t span = 1; span < order; span *= 2) {
    size_t i = 0;
    for (; i + kLanes <= half; i += kLanes) {
      const auto a = load<Floats>(from + i);
      const auto b = load<Floats>(from + half + i);
      Floats low{};
      Floats high{};
      zip(a + b, a - b, low, high);
      store(low, to + 2 * i);
      store(high, to + 2 * i + kLanes);
    }
    for (; i < half; ++i) {
      to[2 * i] = from[i] + from[half + i];
      to[2 * i + 1] = from[i] - from[half + i];
    }
    float* const done = to;
    to = from;
    from = done;
  }
  if (from != values) __builtin_memcpy(values, from, order * sizeof(float));
}

}  // namespace sidemark::SIDEMARK_TARGET
