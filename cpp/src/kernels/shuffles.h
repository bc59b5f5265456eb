// Moving items between lanes. Most moves stay inside groups of four, where they are cheap on every CPU.
#pragma once

#include "lanes.h"

namespace sidemark::SIDEMARK_TARGET {

#if defined(__clang__) || __GNUC__ >= 12
#define SIDEMARK_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SIDEMARK_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Words{__VA_ARGS__})
#endif

// a0 b0 a1 b1 ..., over two vectors.
inline void zip(Floats a, Floats b, Floats& low, Floats& high) {
#if SIDEMARK_LANES == 1
  low = a;
  high = b;
#elif SIDEMARK_LANES == 4
  low = SIDEMARK_SHUFFLE(a, b, 0, 4, 1, 5);
  high = SIDEMARK_SHUFFLE(a, b, 2, 6, 3, 7);
#elif SIDEMARK_LANES == 8
  low = SIDEMARK_SHUFFLE(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
  high = SIDEMARK_SHUFFLE(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
#else
  low = SIDEMARK_SHUFFLE(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
  high = SIDEMARK_SHUFFLE(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
#endif
}

#if SIDEMARK_LANES > 1
// In each group of four: the items at these places, among a's four and then b's.
template <int... kPlaces>
inline Floats pick(Floats a, Floats b) {
  constexpr int kAt[] = {(kPlaces % 4 + kPlaces / 4 * SIDEMARK_LANES)...};
#define SIDEMARK_GROUP(first) kAt[0] + (first), kAt[1] + (first), kAt[2] + (first), kAt[3] + (first)
#if SIDEMARK_LANES == 4
  return SIDEMARK_SHUFFLE(a, b, SIDEMARK_GROUP(0));
#elif SIDEMARK_LANES == 8
  return SIDEMARK_SHUFFLE(a, b, SIDEMARK_GROUP(0), SIDEMARK_GROUP(4));
#else
  return SIDEMARK_SHUFFLE(a, b, SIDEMARK_GROUP(0), SIDEMARK_GROUP(4), SIDEMARK_GROUP(8), SIDEMARK_GROUP(12));
#endif
}

// A vector whose group from each fourth lane is group(lane).
template <typename Group>
inline Floats joined(Group group) {
#if SIDEMARK_LANES == 4
  return group(0);
#elif defined(__clang__) || __GNUC__ >= 12
  const auto eight = [&](size_t lane) {
    return __builtin_shufflevector(group(lane), group(lane + 4), 0, 1, 2, 3, 4, 5, 6, 7);
  };
#if SIDEMARK_LANES == 8
  return eight(0);
#else
  return __builtin_shufflevector(eight(0), eight(8), 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
#endif
#else
  float lanes[kLanes];
  for (size_t lane = 0; lane < kLanes; lane += 4) store(group(lane), lanes + lane);
  return load<Floats>(lanes);
#endif
}
#endif

// out[i] gets item i from each lane's address: a gather of four neighbours, from whole loads.
template <typename Address>
[[gnu::always_inline]] inline void gather_fours(Address address, Floats (&out)[4]) {
#if SIDEMARK_LANES == 1
  for (size_t i = 0; i < 4; ++i) out[i] = load<float>(address(0) + i);
#else
  Floats rows[4];
#pragma GCC unroll 4
  for (size_t i = 0; i < 4; ++i) rows[i] = joined([&](size_t lane) { return load<Four>(address(lane + i)); });
  const Floats low[] = {pick<0, 4, 1, 5>(rows[0], rows[1]), pick<0, 4, 1, 5>(rows[2], rows[3])};
  const Floats high[] = {pick<2, 6, 3, 7>(rows[0], rows[1]), pick<2, 6, 3, 7>(rows[2], rows[3])};
  out[0] = pick<0, 1, 4, 5>(low[0], low[1]);
  out[1] = pick<2, 3, 6, 7>(low[0], low[1]);
  out[2] = pick<0, 1, 4, 5>(high[0], high[1]);
  out[3] = pick<2, 3, 6, 7>(high[0], high[1]);
#endif
}

// The same for two neighbours, of any 4-byte items.
template <typename Address>
[[gnu::always_inline]] inline void gather_pairs(Address address, Floats (&out)[2]) {
#if SIDEMARK_LANES == 1
  __builtin_memcpy(out, address(0), sizeof out);
#else
  using Pairs = double __attribute__((vector_size(16)));
  const auto from = [&](size_t first) {
    return joined([&](size_t lane) {
      const Pairs pairs{load<double>(address(lane + first)), load<double>(address(lane + first + 1))};
      return load<Four>(&pairs);
    });
  };
  const Floats low = from(0);
  const Floats high = from(2);
  out[0] = pick<0, 2, 4, 6>(low, high);
  out[1] = pick<1, 3, 5, 7>(low, high);
#endif
}

}  // namespace sidemark::SIDEMARK_TARGET
