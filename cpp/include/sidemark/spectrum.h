// The whitened spectrum of a plane, as a smooth function of frequency.
#pragma once

#include <complex>
#include <cstddef>
#include <memory>

#include "sidemark/plane.h"

namespace sidemark {

class Spectrum {
 public:
  // The power that one bin may count for, so that a pattern in the picture cannot pose as the whole pilot.
  static constexpr float kPowerCap = 7;

  // Pads `plane` to size x size (a power of two, from 64), with the origin at (width / 2, height / 2).
  Spectrum(ConstPlane plane, size_t size);

  // Frequencies are in bins. Both functions have a mean power of 1 on noise.
  [[nodiscard]] std::complex<float> value(float fx, float fy) const;  // 0 past the limit
  [[nodiscard]] float power(float fx, float fy) const;                // capped; 1 past the limit
  [[nodiscard]] float limit() const;

  // The capped power, in rows of size() from fy = 0, with fx = 0 in their middle.
  [[nodiscard]] const float* powers() const;
  [[nodiscard]] size_t size() const;

  // For the library's own use: the class is not installed.
  class Bins;
  explicit Spectrum(std::shared_ptr<const Bins> bins);
  [[nodiscard]] const Bins& bins() const { return *bins_; }

 private:
  std::shared_ptr<const Bins> bins_;
};

}  // namespace sidemark
