// Reads symbols from projections that were moved towards one of two interleaved lattices, and searches for
// the lattices' step and the square's exact place.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "cosines.h"

namespace sidemark::coarse {

// How far a copy is from what was marked, along each of the slopes: the square's freedoms, and one more.
constexpr size_t kMostSlopes = kFreedoms + 1;
using Offset = std::array<float, kMostSlopes>;

// A ladder of steps, three to a doubling.
double step_of(int rung);
// The rung whose step is nearest, in ratio.
int nearest_rung(double step);

// The projections of a miniature, and then their first `sets` - 1 slopes, all `stride` apart.
struct Slopes {
  const float* values = nullptr;
  size_t sets = 1, stride = 0;
};

// The cosine of each projection's phase: 1 on the lattice of symbol +1, and -1 on that of -1.
void soft_symbols(const Slopes& projections, const Offset& offset, int rung, const float* dither,
                  size_t count, float* out);

struct Match {
  float score = 0;  // the correlation with the word, plus the offset's bonus
  int rung = 0;
  size_t word = 0, offset = 0;
};

// The offsets at which a square may lie, each with a bonus for being likely.
class Offsets {
 public:
  Offsets(const std::vector<Offset>& offsets, std::vector<float> bonuses);

  // For each rung from `lowest` to `highest` and each word of `length` symbols, the best offset, if its score
  // is at least `least`.
  [[nodiscard]] std::vector<Match> match(const Slopes& projections, const float* dither, const float* words,
                                         size_t word_count, size_t length, int lowest, int highest,
                                         float least) const;

 private:
  std::vector<float> bonuses_;
  size_t count_, padded_;    // the latter in whole strips
  std::vector<float> rows_;  // ones, and then the values along each slope
};

}  // namespace sidemark::coarse
