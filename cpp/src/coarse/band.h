// One band of a miniature's cosine coefficients, and its projections on keyed, orthonormal carriers.
//
// Each coefficient is first divided by the strength of the picture at its radius. So blurring, sharpening and
// a change of contrast leave the projections as they were, and a lattice on them survives those edits.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "cosines.h"
#include "sidemark/carriers.h"

namespace sidemark::coarse {

// How a copy lies. Bit 0: mirrored left to right. Bit 1: top to bottom. Bit 2: transposed, before either.
using Pose = size_t;
constexpr size_t kPoses = 8;

struct Projections {
  std::vector<float> values;  // by set, and then by carrier
  double gain = 0;            // the weights' root mean square
};

struct Change {
  std::vector<float> miniature;
  std::vector<float> moves;  // of the projections
};

class Band {
 public:
  // The coefficients from radius `inner` outwards, one for each slot, and a carrier for each row.
  Band(size_t inner, const std::vector<Slot>& slots, std::vector<uint32_t> rows);

  [[nodiscard]] size_t orders() const { return orders_; }
  [[nodiscard]] size_t carriers() const { return rows_.size(); }

  // The first set alone decides the weights.
  [[nodiscard]] Projections project(const float* sets, size_t count, Pose pose) const;

  // The change that makes the least of: its sum of squares over `mask`, plus the squares of what it leaves
  // of `wanted` over `ridge`. With a mask of ones, it moves the projections by wanted / (1 + ridge).
  [[nodiscard]] Change least_change(const float* coefficients, const float* mask,
                                    const std::vector<float>& wanted, double ridge) const;

 private:
  struct Weights {
    std::vector<float> by_bucket;  // with the carriers' signs, and the pose's
    double gain = 0;
  };
  [[nodiscard]] Weights weigh(const float* coefficients, Pose pose) const;
  // `work` holds twice the band's size.
  void despread(const float* coefficients, Pose pose, const Weights& weights, float* work, float* out) const;

  // Each bucket holds one coefficient, so this needs none of the sums of HadamardCarriers.
  std::vector<uint32_t> rows_;
  size_t orders_ = 0;
  // From the centre outwards.
  std::vector<uint16_t> buckets_;
  std::vector<float> squared_radii_;
  std::vector<float> outer_shares_;  // a coefficient lies between two rings, and has this share in the outer
  // By bucket.
  std::array<std::vector<uint16_t>, 2> places_;  // in a set, as it is and transposed
  std::array<std::vector<float>, kPoses> signs_;
};

}  // namespace sidemark::coarse
