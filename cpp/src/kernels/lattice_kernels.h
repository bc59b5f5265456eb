// The coarse layer's two loops: dense products, and phases on a lattice.
#pragma once

#include "lanes.h"

namespace sidemark::SIDEMARK_TARGET {

// Four rows of the product by kVectors vectors, which stay in registers.
template <size_t kVectors>
inline void multiply_tile(const DenseProduct& product, size_t top, size_t left, float* out) {
  Floats sums[4][kVectors] = {};
  const float* first = product.first + top * product.row_step;
  const float* second = product.second + left;
  for (size_t k = 0; k < product.inner; ++k, first += product.column_step, second += product.stride) {
#pragma GCC unroll 4
    for (size_t row = 0; row < 4; ++row) {
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v)
        sums[row][v] += load<Floats>(second + v * kLanes) * first[row * product.row_step];
    }
  }
#pragma GCC unroll 4
  for (size_t row = 0; row < 4; ++row) {
#pragma GCC unroll 4
    for (size_t v = 0; v < kVectors; ++v)
      store(sums[row][v], out + (top + row) * product.stride + left + v * kLanes);
  }
}

inline void multiply_dense(const DenseProduct& product, float* out) {
  for (size_t top = 0; top < product.rows; top += 4) {
    size_t left = 0;
    for (; left + 2 * kLanes <= product.columns; left += 2 * kLanes)
      multiply_tile<2>(product, top, left, out);
    if (left < product.columns) multiply_tile<1>(product, top, left, out);
  }
}

// cos(2 pi turns), to within 0.002.
inline Floats cosine_of_turns(Floats turns) {
  constexpr float kRounder = 0x1.8p23F;  // adding it rounds to a whole number
  const Floats rest = turns - ((turns + kRounder) - kRounder);
  const Floats square = rest * rest;
  return 0.9986F + square * (-19.552F + square * (61.107F - square * 59.58F));
}

inline void lattice_cosines(const float* phases, size_t count, float* out) {
  for (size_t i = 0; i < count; i += kLanes) store(cosine_of_turns(load<Floats>(phases + i)), out + i);
}

// `tops` gets each word's highest sum.
template <size_t kWords>
void correlate_words_of(const LatticeJob& job, float* out, float* tops) {
  Floats highest[kWords];
  for (size_t word = 0; word < kWords; ++word) highest[word] = Floats{} - 1e30F;
  for (size_t i = 0; i < job.count; i += kLanes) {
    Floats sums[kWords] = {};
    for (size_t j = 0; j < job.symbols; ++j) {
      const Floats soft =
          cosine_of_turns(load<Floats>(job.projections + j * job.count + i) * job.density - job.dither[j]);
#pragma GCC unroll 4
      for (size_t word = 0; word < kWords; ++word) sums[word] += soft * job.words[word * job.symbols + j];
    }
    for (size_t word = 0; word < kWords; ++word) {
      sums[word] += load<Floats>(job.bonuses + i);
      highest[word] = larger(highest[word], sums[word]);
      store(sums[word], out + word * job.count + i);
    }
  }
  for (size_t word = 0; word < kWords; ++word) {
    float lanes[kLanes];
    store(highest[word], lanes);
    tops[word] = lanes[0];
    for (const float lane : lanes) tops[word] = larger(tops[word], lane);
  }
}

inline void correlate_words(const LatticeJob& job, float* out, float* tops) {
  constexpr decltype(&correlate_words_of<1>) kLoops[kMostWords] = {
      correlate_words_of<1>, correlate_words_of<2>, correlate_words_of<3>, correlate_words_of<4>};
  kLoops[job.word_count - 1](job, out, tops);
}

}  // namespace sidemark::SIDEMARK_TARGET
