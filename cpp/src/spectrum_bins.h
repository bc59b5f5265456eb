// What a Spectrum holds. It stays in the order in which the transform leaves it, since turning it over would
// cost as much as the transform.
#pragma once

#include <cstdint>
#include <mutex>
#include <vector>

#include "kernels/table.h"
#include "sidemark/spectrum.h"
#include "support.h"

namespace sidemark {

// The upper half of the spectrum, in strips of kStrip values of fy. Within a strip, fx changes more slowly.
class Spectrum::Bins {
 public:
  // Frequencies past `reach` bins are left out.
  Bins(ConstPlane plane, size_t size, double reach);

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] float limit() const { return limit_; }
  [[nodiscard]] std::complex<float> value(float fx, float fy) const;

  // The power as bytes of kPowerBytes for a power of 1, with fx from -size / 2 up.
  [[nodiscard]] const uint8_t* bytes() const { return bytes_.data(); }
  [[nodiscard]] size_t byte_count() const { return strips_ * size_ * kStrip; }
  [[nodiscard]] const float* powers() const;

 private:
  static constexpr size_t kSkew = 33 * kStrip;  // keeps the two parts out of each other's cache sets

  [[nodiscard]] float* real(size_t strip) const { return &values_[2 * strip * (size_ * kStrip + kSkew)]; }
  [[nodiscard]] float* imag(size_t strip) const { return real(strip) + size_ * kStrip + kSkew; }
  [[nodiscard]] std::complex<float> bin(int fx, int fy) const;
  void whiten(size_t strip, const std::vector<float>& tiles) const;

  size_t size_, strips_;
  float limit_;
  const size_t* places_;  // where the transform leaves each frequency
  Scratch<float> values_;
  Scratch<uint8_t> bytes_;
  mutable std::once_flag once_;
  mutable std::vector<float> powers_;  // the search itself never asks for them
};

}  // namespace sidemark
