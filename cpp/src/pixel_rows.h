// What the two passes over an image's pixels share.
#pragma once

#include <algorithm>
#include <array>
#include <future>
#include <vector>

#include "sidemark/pixels.h"
#include "support.h"

namespace sidemark {

constexpr std::array<float, 3> kFullScale{255, 65535, 1};  // by depth
constexpr std::array<size_t, 3> kSampleBytes{1, 2, 4};
constexpr size_t kPixelsPerThread = 500000;  // fewer do not repay starting one

inline size_t depth_of(const Pixels& pixels) { return static_cast<size_t>(pixels.depth); }

inline bool is_opaque_bytes(const Pixels& pixels) {
  return pixels.depth == Depth::kUint8 && !pixels.has_alpha;
}

inline const char* row_of(const Pixels& pixels, size_t y) {
  return static_cast<const char*>(pixels.data) + static_cast<ptrdiff_t>(y) * pixels.row_bytes;
}

inline void check_pixels(const Pixels& pixels, size_t factor) {
  require(pixels.width > 0 && pixels.height > 0, "the image is empty");
  require(pixels.channels >= 1 && pixels.channels <= 4, "an image has 1 to 4 channels");
  require(!pixels.has_alpha || pixels.channels % 2 == 0, "only 2 or 4 channels can include alpha");
  require(factor >= 1 && factor <= 4096, "the reduction factor must be 1 to 4096");
}

template <typename T>
void check_reduced(View<T> plane, const Pixels& pixels, size_t factor) {
  require(plane.data == nullptr || (plane.width == divide_up(pixels.width, factor) &&
                                    plane.height == divide_up(pixels.height, factor)),
          "a plane's size is not the image's divided by the factor");
}

// Runs work(begin, end) over `rows`. No row depends on the split, so neither does the result.
template <typename Work>
void in_strips(const Pixels& pixels, size_t rows, size_t threads, Work work) {
  const size_t strips =
      std::clamp<size_t>(std::min(threads, pixels.width * pixels.height / kPixelsPerThread), 1, rows);
  std::vector<std::future<void>> others;
  for (size_t strip = 1; strip < strips; ++strip) {
    others.push_back(std::async(std::launch::async | std::launch::deferred, work, rows * strip / strips,
                                rows * (strip + 1) / strips));
  }
  work(0, rows / strips);
  for (std::future<void>& other : others) other.get();
}

}  // namespace sidemark
