#include "sidemark/resample.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <tuple>
#include <utility>
#include <vector>

#include "elementary.h"
#include "kernels/table.h"
#include "sparse.h"
#include "support.h"

namespace sidemark {
namespace {

constexpr double kLobes = 3;
constexpr int kSteps = 512;  // of the table, in a lobe

// Lanczos-3 from a table, since sines would cost more than the filtering.
const std::vector<double>& lanczos_table() {
  static const std::vector<double> kTable = [] {
    std::vector<double> table(3 * kSteps + 2);
    table[0] = 1;
    for (int i = 1; i < 3 * kSteps; ++i) {
      const double x = kPi * i / kSteps;
      table[i] = static_cast<float>(kLobes * elementary::direction(x).sine *
                                    elementary::direction(x / kLobes).sine / (x * x));
    }
    return table;
  }();
  return kTable;
}

double lanczos(const double* table, double distance) {
  const double at = std::min(std::abs(distance), kLobes) * kSteps;
  const auto whole = static_cast<int>(at);
  return table[whole] + (at - whole) * (table[whole + 1] - table[whole]);
}

// For each output, `taps` weights on the source samples that it draws on.
struct AxisFilter {
  AxisFilter(size_t source_size, size_t count, double origin, double step) {
    const double width = std::clamp(std::abs(step), 1.0, static_cast<double>(source_size));
    const auto reach = static_cast<size_t>(std::ceil(2 * kLobes * width));
    taps = std::min(reach, source_size);
    const double* table = lanczos_table().data();
    const double narrowing = 1 / width;
    weights.resize(count * taps);
    columns.resize(count * taps);
    for (size_t i = 0; i < count; ++i) {
      const double centre = origin + step * static_cast<double>(i);
      const auto start = static_cast<ptrdiff_t>(std::floor(centre - kLobes * width)) + 1;
      const size_t first = clamp_index(start, source_size - taps + 1);
      for (size_t tap = 0; tap < taps; ++tap) columns[i * taps + tap] = static_cast<int32_t>(first + tap);
      float* own = &weights[i * taps];
      double total = 0;
      for (ptrdiff_t at = start; at < start + static_cast<ptrdiff_t>(reach); ++at) {
        const double weight = lanczos(table, (static_cast<double>(at) - centre) * narrowing);
        own[clamp_index(at, source_size) - first] += static_cast<float>(weight);
        total += weight;
      }
      for (size_t tap = 0; tap < taps; ++tap) own[tap] *= static_cast<float>(1 / total);
    }
  }
  [[nodiscard]] SparseMatrix matrix() const {
    return {columns.data(), weights.data(), weights.size() / taps, taps};
  }

  size_t taps = 0;
  std::vector<int32_t> columns;
  std::vector<float> weights;
};

// Making a filter costs a fifth as much as using it, and a mark is read back through the filters that planned
// it.
class FilterCache {
 public:
  std::shared_ptr<const AxisFilter> filter(size_t source_size, size_t count, double origin, double step) {
    const Key key{source_size, count, origin, step};
    for (const auto& [known, filter] : entries_) {
      if (filter != nullptr && known == key) return filter;
    }
    auto made = std::make_shared<const AxisFilter>(source_size, count, origin, step);
    if (made->weights.size() <= kMostWeights) entries_[next_++ % entries_.size()] = {key, made};
    return made;
  }

 private:
  using Key = std::tuple<size_t, size_t, double, double>;
  static constexpr size_t kMostWeights = 16384;

  std::array<std::pair<Key, std::shared_ptr<const AxisFilter>>, 16> entries_;
  size_t next_ = 0;
};

void resize(ConstPlane source, const Affine& map, Plane out) {
  thread_local FilterCache cache;
  const auto across = cache.filter(source.width, out.width, map.x0, map.xx);
  const auto down = cache.filter(source.height, out.height, map.y0, map.yy);
  multiply_both_sides(down->matrix(), source, across->matrix(), out);
}

void warp(ConstPlane source, const Affine& map, Plane out) {
  require(source.width >= 4 && source.height >= 4, "a plane to turn must be at least 4 x 4");
  require(source.size() <= INT32_MAX, "a plane to turn is too large");
  const Kernels& simd = kernels();
  for (size_t y = 0; y < out.height; ++y) {
    const auto row = static_cast<double>(y);
    simd.warp_row({source.data, static_cast<int>(source.width), static_cast<int>(source.height),
                   static_cast<float>(map.x0 + map.xy * row), static_cast<float>(map.y0 + map.yy * row),
                   static_cast<float>(map.xx), static_cast<float>(map.yx)},
                  out.width, out.row(y));
  }
}

// Narrows [first, last] to the x for which start + step * x lies in [0, size].
void keep_inside(double start, double step, double size, double& first, double& last) {
  if (step != 0) {
    first = std::max(first, std::min(-start / step, (size - start) / step));
    last = std::min(last, std::max(-start / step, (size - start) / step));
  } else if (start < 0 || start > size) {
    last = -1;
  }
}

}  // namespace

void resample(ConstPlane source, const Affine& map, Plane out) {
  constexpr size_t kMaxSide = size_t{1} << 24;  // a float holds every coordinate
  require(source.size() > 0 && std::max(source.width, source.height) <= kMaxSide,
          "a plane is empty or too long");
  check_map(map);
  (map.xy == 0 && map.yx == 0 ? resize : warp)(source, map, out);
}

void transpose(ConstPlane source, float* out) {
  kernels().transpose(source.data, source.width, source.height, source.width, out, source.height);
}

void clear_outside(Plane plane, const Affine& map, double width, double height) {
  check_map(map);
  require(width >= 0 && height >= 0, "the rectangle must have a size");
  for (size_t y = 0; y < plane.height; ++y) {
    double first = 0;
    double last = static_cast<double>(plane.width) - 1;
    keep_inside(map.x0 + map.xy * static_cast<double>(y), map.xx, width, first, last);
    keep_inside(map.y0 + map.yy * static_cast<double>(y), map.yx, height, first, last);
    const size_t begin = first <= last ? static_cast<size_t>(std::ceil(first)) : 0;
    const size_t end = first <= last ? static_cast<size_t>(last) + 1 : 0;
    std::fill_n(plane.row(y), begin, 0.0F);
    std::fill(plane.row(y) + end, plane.row(y) + plane.width, 0.0F);
  }
}

}  // namespace sidemark
