#include "sidemark/spectrum.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <vector>

#include "elementary.h"
#include "kernels/table.h"
#include "sidemark/filters.h"
#include "support.h"

namespace sidemark {
namespace {

// kStrip transforms side by side.
class StripTransform {
 public:
  explicit StripTransform(size_t size)
      : size_(size), data_(2 * size * kStrip + kSkew), cosines_(size), sines_(size), reversed_(size) {
    for (size_t k = 0; k < size / 4; ++k) {
      const double angle = 2 * kPi * static_cast<double>(k) / static_cast<double>(size);
      const auto [cosine, sine] = elementary::direction(angle);
      cosines_[k] = static_cast<float>(cosine);
      sines_[k] = static_cast<float>(sine);
    }
    for (size_t k = size / 4; k < size; ++k) {
      cosines_[k] = -sines_[k - size / 4];
      sines_[k] = cosines_[k - size / 4];
    }
    for (size_t k = 1; k < size; ++k) reversed_[k] = reversed_[k / 2] / 2 + k % 2 * (size / 2);
  }
  // Zeroes all but the `filled` inputs around index 0.
  void clear(size_t filled) const {
    for (float* part : {real(filled - filled / 2), imag(filled - filled / 2)})
      std::fill_n(part, (size_ - filled) * kStrip, 0.0F);
  }
  void run() const { kernels().fft_strip(real(0), imag(0), size_, cosines_.data(), sines_.data()); }
  [[nodiscard]] float* real(size_t index) const { return &data_[index * kStrip]; }
  [[nodiscard]] float* imag(size_t index) const { return &data_[(size_ + index) * kStrip + kSkew]; }
  // Where `run` leaves each frequency.
  [[nodiscard]] const size_t* places() const { return reversed_.data(); }

 private:
  static constexpr size_t kSkew = 33 * kStrip;  // keeps the two parts out of each other's cache sets
  size_t size_;
  Scratch<float> data_;
  std::vector<float> cosines_, sines_;
  std::vector<size_t> reversed_;
};

// A whole strip's length is known to the compiler, which saves a call.
void copy_strip(const float* from, size_t count, float* to) {
  if (count == kStrip) {
    std::memcpy(to, from, kStrip * sizeof(float));
  } else {
    std::copy_n(from, count, to);
  }
}

// Catmull-Rom weights for the four samples around t.
std::array<float, 4> cubic(float t) {
  const float u = 1 - t;
  return {-0.5F * t * u * u, (1.5F * t - 2.5F) * t * t + 1, (1.5F * u - 2.5F) * u * u + 1, -0.5F * u * t * t};
}

}  // namespace

Spectrum::Spectrum(ConstPlane plane, size_t size) : size_(size) {
  require(is_power_of_two(size) && size >= 64 && size <= 4096,
          "a spectrum's size is a power of two, 64 to 4096");
  require(plane.size() > 0 && plane.width <= size && plane.height <= size,
          "the plane does not fit the spectrum");
  const size_t area = (size / 2 + 1) * size;
  for (auto* part : {&real_, &imag_, &power_}) part->reset(new float[area]);
  transform(plane);
  whiten();
}

void Spectrum::transform(ConstPlane plane) {
  const Kernels& simd = kernels();
  const StripTransform strip(size_);
  const size_t half = size_ / 2;
  // Columns first, two strips in one complex transform. The rows' inputs wait in their outputs' place.
  for (size_t left = 0; left < plane.width; left += 2 * kStrip) {
    const size_t first_count = std::min(kStrip, plane.width - left);
    const size_t second_count = std::min(kStrip, plane.width - left - first_count);
    strip.clear(second_count < kStrip ? 0 : plane.height);
    for (size_t y = 0; y < plane.height; ++y) {
      const size_t index = (y + size_ - plane.height / 2) & (size_ - 1);
      copy_strip(plane.row(y) + left, first_count, strip.real(index));
      copy_strip(plane.row(y) + left + first_count, second_count, strip.imag(index));
    }
    strip.run();
    simd.separate_strips(strip.real(0), strip.imag(0), strip.places(), size_, &real_[size_ + left],
                         &imag_[size_ + left]);
  }
  const size_t centre = plane.width / 2;
  for (size_t top = 1; top <= half; top += kStrip) {
    const std::array<std::array<float*, 2>, 2> parts{
        {{&real_[top * size_], strip.real(0)}, {&imag_[top * size_], strip.imag(0)}}};
    strip.clear(plane.width);
    for (const auto& [rows, columns] : parts) {
      simd.transpose(rows + centre, size_, kStrip, plane.width - centre, columns, kStrip);
      simd.transpose(rows, size_, kStrip, centre, columns + (size_ - centre) * kStrip, kStrip);
    }
    strip.run();
    for (const auto& [rows, columns] : parts) simd.unpack_strip(columns, strip.places(), size_, rows);
  }
}

// Divides by the mean power of the surrounding 3 x 3 tiles.
void Spectrum::whiten() {
  constexpr size_t kTile = 8;
  const size_t across = size_ / kTile;
  const size_t down = across / 2;
  std::vector<float> tiles(across * down);
  std::vector<float> line(size_);
  for (size_t tile_y = 0; tile_y < down; ++tile_y) {
    std::fill(line.begin(), line.end(), 0.0F);
    for (size_t start = (tile_y * kTile + 1) * size_; start <= (tile_y + 1) * kTile * size_; start += size_) {
      kernels().add_power(&real_[start], &imag_[start], size_, line.data());
    }
    kernels().sum_boxes(line.data(), across, kTile, &tiles[tile_y * across]);
  }
  const Plane means{tiles.data(), across, down};
  blur({tiles.data(), across, down}, std::vector<float>(3, 1.0F / (3 * kTile)), 1, means);
  for (size_t fy = 0; fy < size_ / 2; ++fy) {
    for (size_t tile_x = 0; fy % kTile == 0 && tile_x < across; ++tile_x) {
      const float mean = means.row(fy / kTile)[tile_x];
      std::fill_n(&line[tile_x * kTile], kTile, mean > 0 ? 1 / std::sqrt(mean) : 0);
    }
    const size_t start = (fy + 1) * size_;
    kernels().whiten_row(line.data(), kPowerCap, size_, &real_[start], &imag_[start], &power_[start]);
  }
  for (size_t x = 0; x < size_; ++x) {
    const size_t mirror = 2 * size_ + (size_ - x) % size_;
    real_[x] = real_[mirror];
    imag_[x] = -imag_[mirror];
  }
}

std::complex<float> Spectrum::value(float fx, float fy) const {
  const float side = fy < 0 ? -1 : 1;
  fx *= side;
  fy *= side;
  if (!(fy < limit() && std::abs(fx) < limit())) return 0;
  const int x = static_cast<int>(fx + limit() + 1) - static_cast<int>(limit() + 1);
  const int y = static_cast<int>(fy);
  const std::array<float, 4> across = cubic(fx - static_cast<float>(x));
  const std::array<float, 4> down = cubic(fy - static_cast<float>(y));
  const auto blend = [&](const float* corner) {
    std::array<float, 4> columns{};
    for (size_t row = 0; row < 4; ++row) {
      for (size_t column = 0; column < 4; ++column)
        columns[column] += down[row] * corner[row * size_ + column];
    }
    return (across[0] * columns[0] + across[1] * columns[1]) +
           (across[2] * columns[2] + across[3] * columns[3]);
  };
  return {blend(&real_[at(x - 1, y - 1)]), side * blend(&imag_[at(x - 1, y - 1)])};
}

}  // namespace sidemark
