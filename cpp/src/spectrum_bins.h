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

using Fours = float __attribute__((vector_size(16)));
using FourIntegers = int32_t __attribute__((vector_size(16)));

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
  [[nodiscard]] Fours rough_powers(Fours fx, Fours fy) const;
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

inline Fours Spectrum::Bins::rough_powers(Fours fx, Fours fy) const {
  constexpr auto kRows = static_cast<int32_t>(kStrip);
  const Fours zero{};
  fx = fy < 0 ? -fx : fx;
  fy = fy < 0 ? -fy : fy;
  const FourIntegers is_inside = (fy < limit_) & (fx < limit_) & (fx > -limit_);
  fx = (is_inside != 0 ? fx : zero) + 0.5F * static_cast<float>(size_);
  fy = is_inside != 0 ? fy : zero;
  const FourIntegers x = __builtin_convertvector(fx, FourIntegers);
  const FourIntegers y = __builtin_convertvector(fy, FourIntegers);
  const Fours right = fx - __builtin_convertvector(x, Fours);
  const auto along = [&](FourIntegers row) {
    const FourIntegers at = (row & -kRows) * static_cast<int32_t>(size_) + x * kRows + (row & (kRows - 1));
    const auto from = [&](const uint8_t* first) {
      return __builtin_convertvector((FourIntegers{first[at[0]], first[at[1]], first[at[2]], first[at[3]]}),
                                     Fours);
    };
    const Fours left = from(bytes_.data());
    return left + right * (from(bytes_.data() + kStrip) - left);
  };
  const Fours upper = along(y);
  const Fours powers =
      (upper + (fy - __builtin_convertvector(y, Fours)) * (along(y + 1) - upper)) * (1 / kPowerBytes);
  return is_inside != 0 ? powers : zero + 1;
}

}  // namespace sidemark
