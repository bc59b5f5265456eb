#include "lattice.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "elementary.h"
#include "kernels/table.h"
#include "support.h"

namespace sidemark::coarse {
namespace {

constexpr int kRungsADoubling = 3;
constexpr int kFarthestRung = 180;

void check_slopes(const Slopes& projections, size_t count) {
  require(projections.sets >= 1 && projections.sets <= 1 + kMostSlopes && count <= projections.stride,
          "the projections are one to six sets, with a value for each symbol");
}

}  // namespace

double step_of(int rung) {
  require(rung >= -kFarthestRung && rung <= kFarthestRung, "the rung is off the ladder");
  return elementary::exp2(static_cast<double>(rung) / kRungsADoubling);
}

int nearest_rung(double step) {
  require(step > 1e-17 && step < 1e17, "the step is off the ladder");
  return static_cast<int>(std::floor(kRungsADoubling * elementary::log(step) / elementary::log(2) + 0.5));
}

void soft_symbols(const Slopes& projections, const Offset& offset, int rung, const float* dither,
                  size_t count, float* out) {
  check_slopes(projections, count);
  const auto density = static_cast<float>(1 / step_of(rung));
  std::vector<float> phases(divide_up(count, kStrip) * kStrip);
  for (size_t j = 0; j < count; ++j) {
    float value = projections.values[j];
    for (size_t set = 1; set < projections.sets; ++set)
      value += offset[set - 1] * projections.values[set * projections.stride + j];
    phases[j] = value * density - dither[j];
  }
  kernels().lattice_cosines(phases.data(), phases.size(), phases.data());
  std::copy_n(phases.begin(), count, out);
}

Offsets::Offsets(const std::vector<Offset>& offsets, std::vector<float> bonuses)
    : bonuses_(std::move(bonuses)),
      count_(offsets.size()),
      padded_(divide_up(offsets.size(), kStrip) * kStrip),
      rows_((1 + kMostSlopes) * padded_) {
  require(!offsets.empty() && offsets.size() == bonuses_.size(), "each offset needs a bonus");
  bonuses_.resize(padded_, -1e30F);
  std::fill_n(rows_.begin(), padded_, 1.0F);
  for (size_t i = 0; i < offsets.size(); ++i) {
    for (size_t slope = 0; slope < kMostSlopes; ++slope) rows_[(1 + slope) * padded_ + i] = offsets[i][slope];
  }
}

std::vector<Match> Offsets::match(const Slopes& projections, const float* dither, const float* words,
                                  size_t word_count, size_t length, int lowest, int highest,
                                  float least) const {
  check_slopes(projections, length);
  require(word_count >= 1 && word_count <= kMostWords && length % 4 == 0,
          "there are one to four words, of a multiple of four symbols");
  const Kernels& simd = kernels();
  const Scratch<float> moved(length * padded_);
  simd.multiply_dense(
      {projections.values, 1, projections.stride, rows_.data(), padded_, length, projections.sets, padded_},
      moved.data());
  const Scratch<float> sums(word_count * padded_);
  std::vector<Match> matches;
  for (int rung = lowest; rung <= highest; ++rung) {
    const auto density = static_cast<float>(1 / step_of(rung));
    std::array<float, kMostWords> tops{};
    simd.correlate_words({moved.data(), bonuses_.data(), padded_, length, density, dither, words, word_count},
                         sums.data(), tops.data());
    for (size_t word = 0; word < word_count; ++word) {
      const float* own = &sums[word * padded_];
      if (tops[word] < least) continue;
      const auto offset = static_cast<size_t>(std::max_element(own, own + count_) - own);
      matches.push_back({own[offset], rung, word, offset});
    }
  }
  return matches;
}

}  // namespace sidemark::coarse
