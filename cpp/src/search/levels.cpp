#include "search/levels.h"

#include <algorithm>
#include <cmath>

#include "kernels/table.h"
#include "spectrum_bins.h"

namespace sidemark::search {

Levels::Levels(const std::vector<const Spectrum*>& spectra)
    : size_(static_cast<int>(spectra[0]->size())),
      limit_(spectra[0]->limit()),
      levels_(spectra[0]->bins().byte_count()) {
  const size_t count = spectra[0]->bins().byte_count();
  if (spectra.size() == 1) {
    kernels().round_to_levels(spectra[0]->bins().bytes(), count, levels_.data());
    return;
  }
  std::vector<int32_t> sums(count);
  for (const Spectrum* spectrum : spectra) {
    require(spectrum->size() == spectra[0]->size() && spectrum->limit() == limit_,
            "spectra to average must be of one size");
    const uint8_t* __restrict bytes = spectrum->bins().bytes();
    int32_t* __restrict to = sums.data();
    for (size_t i = 0; i < count; ++i) to[i] += bytes[i];
  }
  const float root = std::sqrt(static_cast<float>(spectra.size()));
  std::vector<uint8_t> pooled(count);
  for (size_t i = 0; i < count; ++i) {
    const float power = static_cast<float>(sums[i]) / root - (root - 1) * kPowerBytes;
    pooled[i] = static_cast<uint8_t>(std::clamp(power, 0.0F, kTopByte));
  }
  kernels().round_to_levels(pooled.data(), count, levels_.data());
}

void Levels::sample(const Curve& curve, float x_scale, float y_scale, uint8_t* out) const {
  const bool is_inside = curve.reach * std::max(std::abs(x_scale), y_scale) < limit_;
  kernels().sample_levels(
      {levels_.data(), size_, limit_, is_inside, curve.xs.data(), curve.ys.data(), x_scale, y_scale},
      curve.xs.size(), out);
}

}  // namespace sidemark::search
