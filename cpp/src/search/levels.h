// A spectrum's power as small whole levels, which the scan can sample and add up a vector at a time.
#pragma once

#include <cstdint>
#include <vector>

#include "sidemark/spectrum.h"
#include "support.h"

namespace sidemark::search {

// Points in the upper half of a spectrum: a multiple of kLevelBatch of them.
struct Curve {
  std::vector<float> xs, ys;
  float reach = 0;  // no coordinate is further from 0
};

class Levels {
 public:
  // Several spectra are averaged, with their contrast raised so that noise varies about as it does in one.
  explicit Levels(const std::vector<const Spectrum*>& spectra);

  [[nodiscard]] float limit() const { return limit_; }
  // The levels at the nearest bins to the curve's points, scaled.
  void sample(const Curve& curve, float x_scale, float y_scale, uint8_t* out) const;

 private:
  int size_;
  float limit_;
  Scratch<uint8_t> levels_;
};

}  // namespace sidemark::search
