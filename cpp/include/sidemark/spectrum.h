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
  [[nodiscard]] float limit() const { return static_cast<float>(size_) / 2 - 3; }

  // The capped power, in rows of size() from fy = 0, with fx = 0 in their middle.
  [[nodiscard]] const float* powers() const { return &power_[size_]; }
  [[nodiscard]] size_t size() const { return size_; }

 private:
  // Row fy holds fx from -size / 2 up. Rows run from fy = -1, for interpolation; the rest is by symmetry.
  [[nodiscard]] size_t at(int fx, int fy) const {
    return static_cast<size_t>(fy + 1) * size_ + static_cast<size_t>(fx + static_cast<int>(size_ / 2));
  }
  void transform(ConstPlane plane);
  void whiten();

  size_t size_;
  std::unique_ptr<float[]> real_, imag_, power_;  // NOLINT(*-avoid-c-arrays): left uninitialised for speed
};

inline float Spectrum::power(float fx, float fy) const {
  if (fy < 0) {
    fx = -fx;
    fy = -fy;
  }
  if (!(fy < limit() && fx < limit() && fx > -limit())) return 1;
  const float column = fx + static_cast<float>(size_) / 2;
  const int x = static_cast<int>(column);
  const int y = static_cast<int>(fy);
  const float right = column - static_cast<float>(x);
  const float* top = &power_[static_cast<size_t>(y + 1) * size_ + static_cast<size_t>(x)];
  const float upper = top[0] + right * (top[1] - top[0]);
  const float lower = top[size_] + right * (top[size_ + 1] - top[size_]);
  return upper + (fy - static_cast<float>(y)) * (lower - upper);
}

}  // namespace sidemark
