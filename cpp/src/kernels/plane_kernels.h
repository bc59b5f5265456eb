// Filtering and moving float planes.
#pragma once

#include "shuffles.h"

namespace sidemark::SIDEMARK_TARGET {

template <typename V, size_t kVectors>
inline size_t weighted_span(const float* const* rows, const float* weights, size_t taps, size_t i,
                            size_t count, float* out) {
  constexpr size_t kWidth = kWidthOf<V>;
  for (; i + kVectors * kWidth <= count; i += kVectors * kWidth) {
    V sums[kVectors] = {};
    for (size_t tap = 0; tap < taps; ++tap) {
#pragma GCC unroll 8
      for (size_t v = 0; v < kVectors; ++v) sums[v] += load<V>(rows[tap] + i + v * kWidth) * weights[tap];
    }
#pragma GCC unroll 8
    for (size_t v = 0; v < kVectors; ++v) store(sums[v], out + i + v * kWidth);
  }
  return i;
}

// out = sum of weights[tap] * rows[tap], which must all lie apart from it.
inline void weighted_rows(const float* const* rows, const float* weights, size_t taps, size_t count,
                          float* out) {
  size_t done = weighted_span<Floats, 8>(rows, weights, taps, 0, count, out);  // hides the additions' latency
  done = weighted_span<Floats, 4>(rows, weights, taps, done, count, out);
  if (count >= 4 * kLanes) {  // the last span overlaps the one before, which beats a scalar tail
    if (done < count) weighted_span<Floats, 4>(rows, weights, taps, count - 4 * kLanes, count, out);
    return;
  }
  done = weighted_span<Floats, 1>(rows, weights, taps, done, count, out);
  if (done < count && done > 0)
    done = weighted_span<Floats, 1>(rows, weights, taps, count - kLanes, count, out);
  weighted_span<float, 1>(rows, weights, taps, done, count, out);
}

// A horizontal filter on kStrip rows that were transposed, so that each column is whole vectors. A count of
// taps that is known lets the compiler unroll them; 0 takes any.
template <size_t kTaps>
void weighted_columns_of(const float* strip, const int32_t* columns, const float* weights, size_t any_taps,
                         size_t count, float* out) {
  const size_t taps = kTaps != 0 ? kTaps : any_taps;
  for (size_t x = 0; x < count; ++x, columns += taps, weights += taps, out += kStrip) {
    Floats sums[kParts] = {};
#pragma GCC unroll 8
    for (size_t tap = 0; tap < taps; ++tap) {
      const float* column = strip + static_cast<size_t>(columns[tap]) * kStrip;
#pragma GCC unroll 16
      for (size_t part = 0; part < kParts; ++part)
        sums[part] += load<Floats>(column + part * kLanes) * weights[tap];
    }
#pragma GCC unroll 16
    for (size_t part = 0; part < kParts; ++part) store(sums[part], out + part * kLanes);
  }
}

inline void weighted_columns(const float* strip, const int32_t* columns, const float* weights, size_t taps,
                             size_t count, float* out) {
  constexpr decltype(&weighted_columns_of<0>) kFilters[] = {weighted_columns_of<0>, weighted_columns_of<6>,
                                                            weighted_columns_of<8>};
  kFilters[taps == 6 || taps == 8 ? taps / 2 - 2 : 0](strip, columns, weights, taps, count, out);
}

// Turns kLanes rows of four columns into four rows.
[[gnu::always_inline]] inline void transpose_four(const float* source, size_t source_stride, float* out,
                                                  size_t out_stride) {
  Floats columns[4];
  gather_fours([&](size_t row) { return source + row * source_stride; }, columns);
#pragma GCC unroll 4
  for (size_t i = 0; i < 4; ++i) store(columns[i], out + i * out_stride);
}

inline void transpose(const void* from, size_t source_stride, size_t rows, size_t columns, void* to,
                      size_t out_stride) {
  const auto* source = static_cast<const float*>(from);
  auto* out = static_cast<float*>(to);
  if (rows >= kLanes && columns >= 4) {                // the last pieces overlap those before
    for (size_t top = 0; top < rows; top += kStrip) {  // a strip fills whole cache lines of the output
      for (size_t left = 0; left < columns; left += 4) {
        const size_t x = smaller(left, columns - 4);
#pragma GCC unroll 4
        for (size_t part = 0; part < kStrip; part += kLanes) {
          const size_t y = smaller(top + part, rows - kLanes);
          transpose_four(source + y * source_stride + x, source_stride, out + x * out_stride + y, out_stride);
        }
      }
    }
    return;
  }
  for (size_t y = 0; y < rows; ++y) {
    for (size_t x = 0; x < columns; ++x) {
      store(load<uint32_t>(source + y * source_stride + x), out + x * out_stride + y);
    }
  }
}

// Calls work(V{}, i) for vectors that cover 0 to count. The last may overlap the one before.
template <typename Work>
inline void cover(size_t count, Work work) {
  if (count < kLanes) {
    for (size_t i = 0; i < count; ++i) work(0.0F, i);
    return;
  }
  for (size_t i = 0; i + kLanes < count; i += kLanes) work(Floats{}, i);
  work(Floats{}, count - kLanes);
}

// `count` is a multiple of kStrip. A null `second` is ones.
inline float dot_strips(const float* first, const float* second, size_t count) {
  Floats sums[kParts] = {};
  for (size_t i = 0; i < count; i += kStrip) {
#pragma GCC unroll 16
    for (size_t part = 0; part < kParts; ++part) {
      const auto value = load<Floats>(first + i + part * kLanes);
      sums[part] += second != nullptr ? value * load<Floats>(second + i + part * kLanes) : value;
    }
  }
  return sum_strip(sums);
}

inline void sum_squares(const float* values, size_t bands, size_t count, float* out) {
  cover(count, [=](auto sum, size_t i) {
    for (size_t band = 0; band < bands; ++band) {
      const auto value = load<decltype(sum)>(values + band * count + i);
      sum += value * value;
    }
    store(sum, out + i);
  });
}

inline void shape_level(const LevelJob& job) {
  cover(job.count, [j = job](auto energy, size_t i) {
    using V = decltype(energy);
    const V shape = load<V>(j.shape + i) * load<V>(j.coverage + i);
    for (size_t band = 0, at = i; band < 3; ++band, at += j.count) {
      const V gain = j.weights == nullptr ? V{} + j.band_gains[band]
                                          : smaller(load<V>(j.weights + at), V{} + j.full_weight) *
                                                (j.band_gains[band] / j.full_weight);
      energy += gain * gain;
      store(gain * shape, j.deviations + at);
      store(load<V>(j.pilot + at) * (shape * j.pilot_gain), j.pilots + at);
    }
    store(load<V>(j.shape + i) * shape, j.unit_powers + i);
    store(load<V>(j.shape + i) * shape * energy, j.payload_powers + i);
  });
}

// Squares, each with the share `side` of both its neighbours'. The ends repeat.
inline void smooth_squares(const float* row, float side, size_t count, float* out) {
  const auto mix = [side](auto before, auto at, auto after) {
    return (before * before + after * after) * side + at * at * (1 - 2 * side);
  };
  out[0] = mix(row[0], row[0], row[count > 1 ? 1 : 0]);
  if (count == 1) return;
  out[count - 1] = mix(row[count - 2], row[count - 1], row[count - 1]);
  cover(count - 2, [&](auto kind, size_t i) {
    using V = decltype(kind);
    store(mix(load<V>(row + i), load<V>(row + i + 1), load<V>(row + i + 2)), out + i + 1);
  });
}

// value^exponent, for a positive value and an exponent from -1 to 0. A float's bits are near enough its
// logarithm for a weight, and unlike a library's power they are the same on every CPU.
template <typename V>
inline V rough_power(V value, float exponent) {
  constexpr int32_t kOne = 0x3F800000;
  if constexpr (kWidthOf<V> == 1) {
    const int32_t bits =
        kOne + static_cast<int32_t>(static_cast<float>(load<int32_t>(&value) - kOne) * exponent);
    return load<V>(&bits);
  } else {
    const Integers bits = kOne + to_integers(to_floats(load<Integers>(&value) - kOne) * exponent);
    return load<V>(&bits);
  }
}

// `rows` are three of smoothed squares, and one of deviations.
inline void weigh_row(const float* const* rows, float side, float floor, float exponent, size_t count,
                      float* out) {
  cover(count, [=, above = rows[0], level = rows[1], below = rows[2], deviation = rows[3]](auto kind,
                                                                                           size_t i) {
    using V = decltype(kind);
    const V variance = (load<V>(above + i) + load<V>(below + i)) * side + load<V>(level + i) * (1 - 2 * side);
    const V total = variance + (load<V>(deviation + i) * load<V>(deviation + i) + floor);
    store(rough_power(total < 1e30F ? total : V{} + 1e30F, exponent), out + i);
  });
}

// sums += gain * band / (energy + floor)^0.75. A float's bits are near enough its logarithm for a weight.
inline void add_equalised(const float* __restrict band, const float* __restrict energy, float gain,
                          float floor, size_t count, float* __restrict sums) {
  constexpr uint32_t kOne = 0x3F800000;
  for (size_t i = 0; i < count; ++i) {
    const float level = energy[i] + floor;
    const uint32_t weight = kOne / 4 * 7 - load<uint32_t>(&level) / 4 * 3;
    sums[i] += gain * band[i] * load<float>(&weight);
  }
}

}  // namespace sidemark::SIDEMARK_TARGET
