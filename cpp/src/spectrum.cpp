#include "sidemark/spectrum.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <utility>
#include <vector>

#include "elementary.h"
#include "spectrum_bins.h"

namespace sidemark {
namespace {

constexpr size_t kSmallestSize = 64, kLargestSize = 4096;

// For kStrip transforms side by side.
struct Twiddles {
  explicit Twiddles(size_t size) : cosines(size), sines(size), places(size) {
    for (size_t k = 0; k < size / 4; ++k) {
      const double angle = 2 * kPi * static_cast<double>(k) / static_cast<double>(size);
      const auto [cosine, sine] = elementary::direction(angle);
      cosines[k] = static_cast<float>(cosine);
      sines[k] = static_cast<float>(sine);
    }
    for (size_t k = size / 4; k < size; ++k) {
      cosines[k] = -sines[k - size / 4];
      sines[k] = cosines[k - size / 4];
    }
    for (size_t k = 1; k < size; ++k) places[k] = places[k / 2] / 2 + k % 2 * (size / 2);
  }
  // The inputs are the `filled` around index 0, and the rest are taken for zero.
  void transform(float* real, float* imag, size_t filled) const {
    const size_t size = places.size();
    for (float* part : {real, imag})
      std::fill_n(part + (filled - filled / 2) * kStrip, (size - filled) * kStrip, 0.0F);
    kernels().fft_strip(real, imag, size, cosines.data(), sines.data());
  }

  std::vector<float> cosines, sines;
  std::vector<size_t> places;
};

const Twiddles& twiddles_for(size_t size) {
  require(is_power_of_two(size) && size >= kSmallestSize && size <= kLargestSize,
          "a spectrum's size is a power of two, 64 to 4096");
  static const std::vector<Twiddles> kAll = [] {
    std::vector<Twiddles> all;
    for (size_t each = kSmallestSize; each <= kLargestSize; each *= 2) all.emplace_back(each);
    return all;
  }();
  return *std::find_if(kAll.begin(), kAll.end(),
                       [=](const Twiddles& own) { return own.places.size() == size; });
}

size_t strips_for(ConstPlane plane, size_t size, double reach) {
  twiddles_for(size);
  require(plane.size() > 0 && plane.width <= size && plane.height <= size,
          "the plane does not fit the spectrum");
  require(reach >= 1, "a spectrum must reach at least one bin");
  return divide_up(static_cast<size_t>(std::min(reach + 4, static_cast<double>(size) / 2)), kStrip);
}

// A whole strip's length is known to the compiler, which saves a call.
void copy_strip(const float* from, size_t count, float* to) {
  if (count == kStrip) {
    std::memcpy(to, from, kStrip * sizeof(float));
  } else {
    std::fill(std::copy_n(from, count, to), to + kStrip, 0.0F);
  }
}

// Catmull-Rom weights for the four samples around t.
std::array<float, 4> cubic(float t) {
  const float u = 1 - t;
  return {-0.5F * t * u * u, (1.5F * t - 2.5F) * t * t + 1, (1.5F * u - 2.5F) * u * u + 1, -0.5F * u * t * t};
}

}  // namespace

Spectrum::Bins::Bins(ConstPlane plane, size_t size, double reach)
    : size_(size),
      strips_(strips_for(plane, size, reach)),
      limit_(static_cast<float>(strips_ * kStrip) - 3),
      places_(twiddles_for(size).places.data()),
      values_(2 * strips_ * (size * kStrip + kSkew)),
      bytes_(byte_count()) {
  const Kernels& simd = kernels();
  const Twiddles& twiddles = twiddles_for(size);
  // Columns first, two strips in one complex transform. The first strip's memory is still free for that.
  const size_t rows = strips_ * kStrip;
  const size_t stride = divide_up(plane.width, 2 * kStrip) * 2 * kStrip + kStrip;
  const Scratch<float> columns(2 * rows * stride);
  for (size_t left = 0; left < plane.width; left += 2 * kStrip) {
    const size_t first_count = std::min(kStrip, plane.width - left);
    const size_t second_count = std::min(kStrip, plane.width - left - first_count);
    for (size_t y = 0; y < plane.height; ++y) {
      const size_t index = (y + size - plane.height / 2) & (size - 1);
      copy_strip(plane.row(y) + left, first_count, real(0) + index * kStrip);
      copy_strip(plane.row(y) + left + first_count, second_count, imag(0) + index * kStrip);
    }
    twiddles.transform(real(0), imag(0), plane.height);
    simd.separate_strips({real(0), imag(0), places_, size}, rows, stride, &columns[left],
                         &columns[rows * stride + left]);
  }
  // A strip is whitened as soon as the one after it is known, while it is still in the cache.
  const size_t centre = plane.width / 2;
  const size_t across = size / kWhiteningTile;
  std::vector<float> tiles(2 * strips_ * across);
  for (size_t strip = 0; strip < strips_; ++strip) {
    for (const size_t part : {0, 1}) {
      const float* from = &columns[(part * rows + strip * kStrip) * stride];
      float* to = part == 0 ? real(strip) : imag(strip);
      simd.transpose(from + centre, stride, kStrip, plane.width - centre, to, kStrip);
      simd.transpose(from, stride, kStrip, centre, to + (size - centre) * kStrip, kStrip);
    }
    twiddles.transform(real(strip), imag(strip), plane.width);
    simd.tile_powers({real(strip), imag(strip), places_, size}, &tiles[2 * strip * across]);
    if (strip > 0) whiten(strip - 1, tiles);
  }
  whiten(strips_ - 1, tiles);
  bytes_[0] = static_cast<uint8_t>(kPowerBytes);  // for all that lies past the limit
}

// Divides by the mean power of the surrounding 3 x 3 tiles.
void Spectrum::Bins::whiten(size_t strip, const std::vector<float>& tiles) const {
  const size_t across = size_ / kWhiteningTile;
  std::array<float, kLargestSize / kWhiteningTile + 2> sums;   // NOLINT(*-member-init): filled as needed
  std::array<float, 2 * kLargestSize / kWhiteningTile> gains;  // NOLINT(*-member-init)
  for (size_t half = 0; half < 2; ++half) {
    const size_t row = 2 * strip + half;
    const float* own = &tiles[row * across];
    const float* above = row > 0 ? own - across : own;
    const float* below = row + 1 < 2 * strips_ ? own + across : own;
    for (size_t x = 0; x < across; ++x) sums[x + 1] = above[x] + own[x] + below[x];
    sums[0] = sums[1];
    sums[across + 1] = sums[across];
    for (size_t x = 0; x < across; ++x) {
      const float sum = sums[x] + sums[x + 1] + sums[x + 2];
      gains[half * across + x] = sum > 0 ? 3 * kWhiteningTile / std::sqrt(sum) : 0;
    }
  }
  kernels().whiten_strip({real(strip), imag(strip), places_, size_}, gains.data(),
                         &bytes_[strip * size_ * kStrip]);
}

std::complex<float> Spectrum::Bins::bin(int fx, int fy) const {
  const int side = fy < 0 ? -1 : 1;
  fx *= side;
  const auto row = static_cast<size_t>(std::abs(fy));
  const size_t at = places_[static_cast<size_t>(fx) & (size_ - 1)] * kStrip + row % kStrip;
  return {real(row / kStrip)[at], static_cast<float>(side) * imag(row / kStrip)[at]};
}

std::complex<float> Spectrum::Bins::value(float fx, float fy) const {
  const float side = fy < 0 ? -1 : 1;
  fx *= side;
  fy *= side;
  if (!(fy < limit_ && std::abs(fx) < limit_)) return 0;
  const int x = static_cast<int>(fx + limit_ + 1) - static_cast<int>(limit_ + 1);
  const int y = static_cast<int>(fy);
  const std::array<float, 4> across = cubic(fx - static_cast<float>(x));
  const std::array<float, 4> down = cubic(fy - static_cast<float>(y));
  std::array<float, 4> reals{};  // by row
  std::array<float, 4> imags{};
  const size_t lane = static_cast<size_t>(y) % kStrip;
  if (lane >= 1 && lane + 2 < kStrip) {  // the four rows are in one strip
    const float* first = real(static_cast<size_t>(y) / kStrip) + lane - 1;
    for (size_t column = 0; column < 4; ++column) {
      const float* at = first + places_[(static_cast<size_t>(x) + column - 1) & (size_ - 1)] * kStrip;
      for (size_t row = 0; row < 4; ++row) reals[row] += across[column] * at[row];
      for (size_t row = 0; row < 4; ++row) imags[row] += across[column] * at[size_ * kStrip + kSkew + row];
    }
  } else {
    for (int row = 0; row < 4; ++row) {
      const int turn = y - 1 + row < 0 ? -1 : 1;  // the lower half is the upper half's conjugate
      const auto line = static_cast<size_t>(std::abs(y - 1 + row));
      const float* first = real(line / kStrip) + line % kStrip;
      for (int column = 0; column < 4; ++column) {
        const float* at =
            first + places_[static_cast<size_t>(turn * (x - 1 + column)) & (size_ - 1)] * kStrip;
        reals[row] += across[column] * at[0];
        imags[row] += across[column] * at[size_ * kStrip + kSkew];
      }
      imags[row] *= static_cast<float>(turn);
    }
  }
  const auto blend = [&](const std::array<float, 4>& rows) {
    return (down[0] * rows[0] + down[1] * rows[1]) + (down[2] * rows[2] + down[3] * rows[3]);
  };
  return {blend(reals), side * blend(imags)};
}

const float* Spectrum::Bins::powers() const {
  std::call_once(once_, [&] {
    const int half = static_cast<int>(size_ / 2);
    for (int fy = 0; fy < static_cast<int>(strips_ * kStrip); ++fy) {
      for (int fx = -half; fx < half; ++fx) {
        const std::complex<float> own = bin(fx, fy);
        const float power = own.real() * own.real() + own.imag() * own.imag();
        powers_.push_back(power < kPowerCap ? power : kPowerCap);
      }
    }
    powers_.resize(size_ * size_ / 2, 1);
  });
  return powers_.data();
}

Spectrum::Spectrum(ConstPlane plane, size_t size)
    : Spectrum(std::make_shared<const Bins>(plane, size, kLargestSize)) {}
Spectrum::Spectrum(std::shared_ptr<const Bins> bins) : bins_(std::move(bins)) {}

std::complex<float> Spectrum::value(float fx, float fy) const { return bins_->value(fx, fy); }
float Spectrum::limit() const { return bins_->limit(); }
const float* Spectrum::powers() const { return bins_->powers(); }
size_t Spectrum::size() const { return bins_->size(); }

float Spectrum::power(float fx, float fy) const {
  if (fy < 0) {
    fx = -fx;
    fy = -fy;
  }
  if (!(fy < limit() && fx < limit() && fx > -limit())) return 1;
  const float column = fx + static_cast<float>(size()) / 2;
  const int x = static_cast<int>(column);
  const int y = static_cast<int>(fy);
  const float right = column - static_cast<float>(x);
  const float* top = powers() + static_cast<size_t>(y) * size() + static_cast<size_t>(x);
  const float upper = top[0] + right * (top[1] - top[0]);
  const float lower = top[size()] + right * (top[size() + 1] - top[size()]);
  return upper + (fy - static_cast<float>(y)) * (lower - upper);
}

}  // namespace sidemark
