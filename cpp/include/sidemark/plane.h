// Views of float images, and maps between their coordinates. Sample (x, y) sits at integer (x, y).
#pragma once

#include <cstddef>

namespace sidemark {

template <typename T>
struct View {
  T* data = nullptr;
  size_t width = 0;
  size_t height = 0;

  [[nodiscard]] T* row(size_t y) const { return data + y * width; }
  [[nodiscard]] size_t size() const { return width * height; }
};
using Plane = View<float>;
using ConstPlane = View<const float>;

// (x, y) -> (xx x + xy y + x0, yx x + yy y + y0).
struct Affine {
  double xx = 1, xy = 0, x0 = 0;
  double yx = 0, yy = 1, y0 = 0;
};

}  // namespace sidemark
