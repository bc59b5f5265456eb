// The inner loops of the pilot search.
#pragma once

#include "lanes.h"
#include "sidemark/pilot_search.h"

namespace sidemark::SIDEMARK_TARGET {

inline void round_to_levels(const uint8_t* __restrict bytes, size_t count, uint8_t* __restrict out) {
  for (size_t i = 0; i < count; ++i)
    out[i] =
        static_cast<uint8_t>((bytes[i] >= kLevelBytes[0] ? 1 : 0) + (bytes[i] >= kLevelBytes[1] ? 1 : 0) +
                             (bytes[i] >= kLevelBytes[2] ? 1 : 0));
}

// The levels at the nearest bins. Only the fetch is scalar.
inline void sample_levels(const PowerCurve& curve, size_t count, uint8_t* __restrict out) {
  const PowerCurve c = curve;
  const float middle = static_cast<float>(c.size) / 2 + 0.5F;
  const int shift = __builtin_ctz(static_cast<unsigned>(c.size));
  constexpr int kLast = kStrip - 1;
  for (size_t first = 0; first < count; first += kLevelBatch) {
    int32_t bins[kLevelBatch];
    for (size_t i = 0; i < kLevelBatch; i += kLanes) {
      Floats x = load<Floats>(c.xs + first + i) * c.x_scale;
      Floats y = load<Floats>(c.ys + first + i) * c.y_scale;
      if (!c.is_inside) {
        const auto inside = larger(larger(x, -x), y) < c.limit;
        x = inside ? x : Floats{} - middle;
        y = inside ? y : Floats{};
      }
      const Integers row = to_integers(y + 0.5F);
      store(((row & ~kLast) << shift) + to_integers(x + middle) * static_cast<int>(kStrip) + (row & kLast),
            bins + i);
    }
#pragma GCC unroll 32
    for (size_t i = 0; i < kLevelBatch; i += 2) {
      const auto pair = load<uint64_t>(bins + i);  // every target is little-endian
      out[first + i] = c.levels[static_cast<uint32_t>(pair)];
      out[first + i + 1] = c.levels[pair >> 32];
      __asm__("" ::: "memory");  // keeps these plain loads and stores, which beat building a vector of them
    }
  }
}

// Interpolated between the four nearest bins. `count` is a multiple of 8. Each step is a loop of its own, so
// that the loads of single bytes overlap, and the arithmetic around them runs on whole vectors.
inline float sum_tone_powers(const TonePowers& powers, const Tone* tones, size_t count) {
  const TonePowers p = powers;
  constexpr int kLast = kStrip - 1;
  const int shift = __builtin_ctz(static_cast<unsigned>(p.size));
  float rights[kMostTones];
  float downs[kMostTones];
  int32_t uppers[kMostTones];
  int32_t lowers[kMostTones];
  for (size_t i = 0; i < count; ++i) {
    const auto across = static_cast<float>(tones[i].fx);
    const auto along = static_cast<float>(tones[i].fy);
    const float signed_x = p.xx * across + p.yx * along;
    const float signed_y = p.xy * across + p.yy * along;
    const float fx = signed_y < 0 ? -signed_x : signed_x;
    const float fy = __builtin_fabsf(signed_y);
    const bool is_inside = larger(__builtin_fabsf(fx), fy) < p.limit;
    const float x = (is_inside ? fx : 0) + 0.5F * static_cast<float>(p.size);
    const float y = is_inside ? fy : 0;
    const auto column = static_cast<int32_t>(x);
    const auto row = static_cast<int32_t>(y);
    rights[i] = x - static_cast<float>(column);
    downs[i] = is_inside ? y - static_cast<float>(row) : -1;
    uppers[i] = ((row & ~kLast) << shift) + column * (kLast + 1) + (row & kLast);
    lowers[i] = (((row + 1) & ~kLast) << shift) + column * (kLast + 1) + ((row + 1) & kLast);
  }
  for (size_t i = 0; i < count; ++i) {
    uppers[i] = p.bytes[uppers[i]] | p.bytes[uppers[i] + kStrip] << 8;
    lowers[i] = p.bytes[lowers[i]] | p.bytes[lowers[i] + kStrip] << 8;
    __asm__("" ::: "memory");  // as above
  }
  for (size_t i = 0; i < count; ++i) {
    const auto blended = [&](int32_t pair) {
      const auto left = static_cast<float>(pair & 0xFF);
      return left + rights[i] * (static_cast<float>(pair >> 8) - left);
    };
    const float upper = blended(uppers[i]);
    const float power = (upper + downs[i] * (blended(lowers[i]) - upper)) * (1 / kPowerBytes);
    rights[i] = downs[i] < 0 ? 1 : power;
  }
  float sums[4] = {};
  for (size_t i = 0; i < count; i += 4) {
    for (size_t lane = 0; lane < 4; ++lane) sums[lane] += rights[i + lane];
  }
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// Puts a row's levels, backwards, in the high halves of its bytes, and then repeats the row after itself.
inline void add_mirror(uint8_t* row, size_t count) {
  for (size_t near = 0, far = count - 8; near < far; near += 8, far -= 8) {
    const auto first = load<uint64_t>(row + near);
    const uint64_t both = first | __builtin_bswap64(load<uint64_t>(row + far)) << 4;
    const uint64_t other = load<uint64_t>(row + far) | __builtin_bswap64(first) << 4;
    store(both, row + near);
    store(both, row + count + near);
    store(other, row + far);
    store(other, row + count + far);
  }
}

// The sums of a batch of runs of levels, for the low halves of their bytes and for the high ones. Four levels
// fit in half a byte, and all of them in a whole one.
[[gnu::always_inline]] inline void sum_batch(const uint8_t* levels, const size_t* offsets, size_t taps,
                                             Bytes (&low)[kParts], Bytes (&high)[kParts]) {
#pragma GCC unroll 2
  for (const size_t* group = offsets; group < offsets + taps; group += 4) {
#pragma GCC unroll 16
    for (size_t part = 0; part < kParts; ++part) {
      const uint8_t* from = levels + part * sizeof(Words);
      const Words both = (load<Words>(from + group[0]) + load<Words>(from + group[1])) +
                         (load<Words>(from + group[2]) + load<Words>(from + group[3]));
      const Words lower = both & 0x0F0F0F0FU;
      const Words upper = both >> 4 & 0x0F0F0F0FU;
      low[part] += load<Bytes>(&lower);
      high[part] += load<Bytes>(&upper);
    }
  }
}

inline void sum_levels(const LevelRows& row, uint8_t* __restrict low_out, uint8_t* __restrict high_out) {
  const LevelRows r = row;
  for (size_t first = 0; first < r.columns; first += kLevelBatch) {
    Bytes low[kParts] = {};
    Bytes high[kParts] = {};
    sum_batch(r.levels + first, r.offsets, r.taps, low, high);
    __builtin_memcpy(low_out + first, low, sizeof low);
    __builtin_memcpy(high_out + first, high, sizeof high);
  }
}

// The first of `rows` rows in which a sum is more than `bar`, or else `rows`.
inline size_t find_row(const LevelRows& from, size_t rows, uint8_t bar) {
  const LevelRows r = from;
  const Bytes bars = Bytes{} + bar;
  for (size_t row = 0; row < rows; ++row) {
    Bytes most = bars;
    for (size_t first = 0; first < r.columns; first += kLevelBatch) {
      Bytes low[kParts] = {};
      Bytes high[kParts] = {};
      sum_batch(r.levels + row * r.stride + first, r.offsets, r.taps, low, high);
      for (size_t part = 0; part < kParts; ++part) most = larger(most, larger(low[part], high[part]));
    }
    uint32_t over[kLanes];
    store(most - bars, over);
    uint32_t any = 0;
    for (const uint32_t word : over) any |= word;
    if (any != 0) return row;
  }
  return rows;
}

// The start of the first batch in which the two sums' excesses over their means have squares that add up to
// more than `bar`, or else `count`.
inline size_t find_excess(const uint8_t* first, const uint8_t* second, const uint16_t* means, int bar,
                          size_t count) {
  const auto squared = [](Shorts sums, uint16_t mean) {
    const Shorts excess = larger(sums, Shorts{} + mean) - mean;
    return excess * excess;
  };
  const Shorts bars = Shorts{} + static_cast<uint16_t>(bar);
  for (size_t batch = 0; batch < count; batch += kLevelBatch) {
    Shorts most = bars;
    for (size_t i = batch; i < batch + kLevelBatch; i += sizeof(Shorts)) {
      const auto a = load<Shorts>(first + i);
      const auto b = load<Shorts>(second + i);
      most = larger(most, larger<Shorts>(squared(a & 255, means[0]) + squared(b & 255, means[1]),
                                         squared(a >> 8, means[0]) + squared(b >> 8, means[1])));
    }
    uint32_t over[kLanes];
    store(most - bars, over);
    uint32_t any = 0;
    for (const uint32_t word : over) any |= word;
    if (any != 0) return batch;
  }
  return count;
}

constexpr size_t kShiftVectors = 2;  // taken together, so that four sums grow side by side

// Adds the squares of a plane's scores in rows y, -y, y + half a period and half a period - y.
[[gnu::always_inline]] inline void add_four_rows(const ToneLines& lines, size_t y, size_t x, Floats least,
                                                 Floats (&sums)[4][kShiftVectors]) {
  Floats even[2][kShiftVectors] = {};  // by the parity of fy
  Floats odd[2][kShiftVectors] = {};
#pragma GCC unroll 2
  for (size_t parity = 0; parity < 2; ++parity) {
    for (size_t i = parity * lines.evens; i < (parity == 0 ? lines.evens : lines.count); ++i) {
      const float* real = lines.values + 2 * i * kPeriodShifts + x;
      const float cosine = lines.cosines[i][y];
      const float sine = lines.sines[i][y];
#pragma GCC unroll 2
      for (size_t v = 0; v < kShiftVectors; ++v) {
        even[parity][v] += load<Floats>(real + v * kLanes) * cosine;
        odd[parity][v] += load<Floats>(real + kPeriodShifts + v * kLanes) * sine;
      }
    }
  }
#pragma GCC unroll 2
  for (size_t v = 0; v < kShiftVectors; ++v) {
    const Floats near[2] = {even[0][v] + even[1][v], odd[0][v] + odd[1][v]};
    const Floats far[2] = {even[0][v] - even[1][v], odd[0][v] - odd[1][v]};
    const Floats scores[4] = {near[0] + near[1], near[0] - near[1], far[0] + far[1], far[0] - far[1]};
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; ++i) sums[i][v] += larger(scores[i], least) * larger(scores[i], least);
  }
}

// The shift, as y * kPeriodShifts + x, at which the planes' scores have the greatest squared length. Unless
// the pilot may have either sign, only their positive parts count.
inline size_t best_of_shifts(const ToneLines* planes, size_t plane_count, bool either_sign) {
  const Floats least = Floats{} + (either_sign ? -1e9F : 0.0F);
  float lengths[kPeriodShifts * kPeriodShifts];
  float top = 0;
  size_t top_row = 0;
  for (size_t y = 0; y <= kPeriodShifts / 4; ++y) {
    const size_t rows[4] = {y, (kPeriodShifts - y) % kPeriodShifts, kPeriodShifts / 2 + y,
                            kPeriodShifts / 2 - y};
    Floats most[4] = {};
    for (size_t x = 0; x < kPeriodShifts; x += kShiftVectors * kLanes) {
      Floats sums[4][kShiftVectors] = {};
      for (size_t p = 0; p < plane_count; ++p) add_four_rows(planes[p], y, x, least, sums);
#pragma GCC unroll 4
      for (size_t i = 0; i < 4; ++i) {
        store(sums[i][0], lengths + rows[i] * kPeriodShifts + x);
        store(sums[i][1], lengths + rows[i] * kPeriodShifts + x + kLanes);
        most[i] = larger(larger(sums[i][0], sums[i][1]), most[i]);
      }
    }
    for (size_t i = 0; i < 4; ++i) {
      float lanes[kLanes];
      store(most[i], lanes);
      int32_t higher[kLanes];
      store(most[i] > top ? Integers{} + 1 : Integers{}, higher);
      int32_t any = 0;
      for (const int32_t lane : higher) any |= lane;
      if (any == 0) continue;
      for (const float lane : lanes) {
        if (lane > top) top_row = rows[i];
        top = larger(lane, top);
      }
    }
  }
  size_t best = top_row * kPeriodShifts;
  for (size_t at = best + 1; at < (top_row + 1) * kPeriodShifts; ++at)
    best = lengths[at] > lengths[best] ? at : best;
  return best;
}

}  // namespace sidemark::SIDEMARK_TARGET
