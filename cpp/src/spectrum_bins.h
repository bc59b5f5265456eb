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
  // From those bytes. It is 1 past the limit.
  [[nodiscard]] float rough_power(float fx, float fy) const;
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

inline float Spectrum::Bins::rough_power(float fx, float fy) const {
  if (fy < 0) {
    fx = -fx;
    fy = -fy;
  }
  if (!(fy < limit_ && fx < limit_ && fx > -limit_)) return 1;
  const float column = fx + static_cast<float>(size_ / 2);  // NOLINT(*-integer-division): it is even
  const auto x = static_cast<size_t>(static_cast<int>(column));
  const auto y = static_cast<size_t>(static_cast<int>(fy));
  const auto along = [&, right = column - static_cast<float>(static_cast<int>(x))](size_t row) {
    const uint8_t* at = &bytes_[(row / kStrip * size_ + x) * kStrip + row % kStrip];
    return static_cast<float>(at[0]) + right * static_cast<float>(at[kStrip] - at[0]);
  };
  const float upper = along(y);
  return (upper + (fy - static_cast<float>(static_cast<int>(y))) * (along(y + 1) - upper)) *
         (1 / kPowerBytes);
}

}  // namespace sidemark
