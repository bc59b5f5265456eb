// Viterbi's add-compare-select. States j and j + states / 2 lead to 2j and 2j + 1. Every generator taps both
// ends of the register, so the four branches of that butterfly are +b, -b, -b and +b.
#pragma once

#include "shuffles.h"

namespace sidemark::SIDEMARK_TARGET {

// margins[input * states / 2 + j] is how far the path from j beats the one from j + states / 2.
template <typename V, size_t kOutputs>
inline void butterflies(const TrellisStep step, const float* __restrict before, float* __restrict after,
                        float* __restrict margins) {
  constexpr size_t kWidth = kWidthOf<V>;
  const size_t half = step.states / 2;
  const size_t outputs = kOutputs != 0 ? kOutputs : step.outputs;
  for (size_t j = 0; j < half; j += kWidth) {
    V branch = load<V>(step.signs + j) * step.soft[0];
    for (size_t r = 1; r < outputs; ++r) branch += load<V>(step.signs + r * half + j) * step.soft[r];
    const V low = load<V>(before + j);
    const V high = load<V>(before + half + j);
    store((low + branch) - (high - branch), margins + j);
    store((low - branch) - (high + branch), margins + half + j);
    V even = larger<V>(low + branch, high - branch) + step.penalty_zero;
    V odd = larger<V>(low - branch, high + branch) + step.penalty_one;
    if constexpr (kWidth > 1) zip(even, odd, even, odd);
    store(even, after + 2 * j);
    store(odd, after + 2 * j + kWidth);
  }
}

inline void trellis_step(const TrellisStep& step, const float* before, float* after, float* margins) {
  if (step.states / 2 < kLanes) {
    butterflies<float, 0>(step, before, after, margins);
  } else if (step.outputs == 2) {
    butterflies<Floats, 2>(step, before, after, margins);
  } else if (step.outputs == 3) {
    butterflies<Floats, 3>(step, before, after, margins);
  } else {
    butterflies<Floats, 0>(step, before, after, margins);
  }
}

}  // namespace sidemark::SIDEMARK_TARGET
