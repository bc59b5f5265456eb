// Vectors of the target's width. With one lane they are plain scalars, and the kernels are their own twins.
// Kernels use no library templates: the linker could hand one target's copy to another.
#pragma once

#include <cstddef>
#include <cstdint>

#include "table.h"

namespace sidemark::SIDEMARK_TARGET {

constexpr size_t kLanes = SIDEMARK_LANES;
// Sums run in kStrip lanes on every target, so that they round alike.
constexpr size_t kParts = kStrip / kLanes;

#if SIDEMARK_LANES == 1
using Floats = float;
using Four = float;
using Words = uint32_t;
using Integers = int32_t;
inline Integers to_integers(Floats values) { return static_cast<Integers>(values); }
inline Floats to_floats(Integers values) { return static_cast<Floats>(values); }
#else
using Floats = float __attribute__((vector_size(4 * SIDEMARK_LANES)));
using Four = float __attribute__((vector_size(16)));
using Words = uint32_t __attribute__((vector_size(4 * SIDEMARK_LANES)));
using Integers = int32_t __attribute__((vector_size(4 * SIDEMARK_LANES)));
inline Integers to_integers(Floats values) { return __builtin_convertvector(values, Integers); }
inline Floats to_floats(Integers values) { return __builtin_convertvector(values, Floats); }
#endif
using Bytes = uint8_t __attribute__((vector_size(4 * SIDEMARK_LANES)));
using Shorts = uint16_t __attribute__((vector_size(4 * SIDEMARK_LANES)));

constexpr float kCounting[kStrip] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

// The lanes of a vector of 4-byte items, or 1 for a scalar.
template <typename V>
constexpr size_t kWidthOf = sizeof(V) / 4;

template <typename V, typename T>
inline V load(const T* from) {
  V value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <typename V, typename T>
inline void store(V value, T* to) {
  __builtin_memcpy(to, &value, sizeof value);
}

template <typename V>
inline V larger(V a, V b) {
  return a > b ? a : b;
}

template <typename V>
inline V smaller(V a, V b) {
  return a < b ? a : b;
}

// Negates the lanes whose word has its top bit set.
inline Floats flip_signs(Floats values, Words words) {
  const Words flipped = load<Words>(&values) ^ (words & 0x80000000U);
  return load<Floats>(&flipped);
}

// Adds halves until one lane is left, in the same order on every target.
inline float sum_strip(const Floats* parts) {
  const auto* lanes = reinterpret_cast<const char*>(parts);
  float four[4];
  for (size_t i = 0; i < 4; i += kWidthOf<Four>) {
    const auto quarter = [&](size_t number) { return load<Four>(lanes + 4 * (4 * number + i)); };
    store((quarter(0) + quarter(2)) + (quarter(1) + quarter(3)), four + i);
  }
  return (four[0] + four[2]) + (four[1] + four[3]);
}

}  // namespace sidemark::SIDEMARK_TARGET
