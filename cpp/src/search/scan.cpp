#include "search/scan.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "elementary.h"
#include "kernels/table.h"
#include "search/levels.h"
#include "search/peaks.h"
#include "support.h"

namespace sidemark::search {
namespace {

constexpr double kStepTimesExtent = 3.3;  // a step of angle or scale moves a typical tone by half its width
constexpr double kAxisSteps = 1.2;        // a single axis moves a tone less than a scale does
constexpr double kStretchSteps = 1.55;    // between neighbours in the lattice of stretches
constexpr float kSameBin = 0.9F;
constexpr uint8_t kUnknown = 0x11;  // the usual level, for a frequency that the spectrum does not reach
constexpr double kWidestAxisRatio = 2.3;
constexpr double kSameSteps = 1.6;  // maps that are closer than this are one peak

int steps_of(double value, double step) {
  return static_cast<int>(std::lround(elementary::log(value) / step));
}
size_t whole_batches(double count) {
  return divide_up(static_cast<size_t>(std::max(count, 0.0)) + 1, kLevelBatch) * kLevelBatch;
}

// Maps that keep areas and do not turn, on a hexagonal lattice, from the least stretch outwards.
std::vector<Affine> stretches(double ratio, double spacing) {
  const double most = elementary::log(ratio) / 2;
  const int rings = static_cast<int>(most / spacing * 1.2);
  std::vector<Affine> maps;
  for (int i = -rings; i <= rings; ++i) {
    for (int j = -rings; j <= rings; ++j) {
      const double along = spacing * (i + j / 2.0);
      const double diagonal = spacing * j * std::sqrt(0.75);
      const double size = elementary::hypot(along, diagonal);
      if (size > most) continue;
      const double growth = elementary::exp(size);
      const double cosine = (growth + 1 / growth) / 2;  // both hyperbolic
      const double sine = size > 0 ? (growth - cosine) / size : 1;
      maps.push_back({cosine + sine * along, sine * diagonal, 0, sine * diagonal, cosine - sine * along, 0});
    }
  }
  std::stable_sort(maps.begin(), maps.end(),
                   [](const Affine& a, const Affine& b) { return a.xx + a.yy < b.xx + b.yy; });
  return maps;
}

// Rows are the logarithm of the radius, and columns the angle, twice over so that a slide never wraps.
class TurnScan {
 public:
  TurnScan(const std::vector<PilotPlane>& planes, const std::vector<Levels>& levels, double bins_per_unit,
           const Range& range)
      : planes_(planes),
        levels_(levels),
        angles_(whole_batches(kPi * range.extent / kStepTimesExtent - kLevelBatch / 2.0)),
        step_(kPi / static_cast<double>(angles_)),
        first_scale_(steps_of(range.min_scale, step_)),
        scales_(static_cast<size_t>(steps_of(range.max_scale, step_) - first_scale_) + 1),
        stretches_(stretches(range.stretch, kStretchSteps * kStepTimesExtent / range.extent)),
        maps_(planes.size()) {
    const int slack = steps_of(range.stretch, 2 * step_) + 1;
    for (size_t p = 0; p < planes.size(); ++p) {
      int lowest = INT32_MAX;
      int highest = 0;
      for (const Tone& tone : planes[p].tones) {
        lowest = std::min(lowest, steps_of(elementary::hypot(tone.fx, tone.fy), step_));
        highest = std::max(highest, steps_of(elementary::hypot(tone.fx, tone.fy), step_));
      }
      first_radii_[p] = lowest - slack;
      maps_[p].stride = 2 * angles_;
      const size_t rows = static_cast<size_t>(highest - lowest + 2 * slack) + scales_;
      maps_[p].levels.assign(rows * 2 * angles_, kUnknown);
      for (int row = first_radii_[p] + first_scale_; radii_[p].size() < rows; ++row) {
        const auto radius = static_cast<float>(bins_per_unit * elementary::exp(step_ * row));
        if (radius > 1.5F * levels[p].limit()) break;
        radii_[p].push_back(radius);
      }
    }
    for (size_t a = 0; a < angles_; ++a) {
      const auto [cosine, sine] = elementary::direction(step_ * static_cast<double>(a));
      circle_.xs.push_back(static_cast<float>(cosine));
      circle_.ys.push_back(static_cast<float>(sine));
    }
  }

  void run(const Affine& correction, Peaks& peaks) {
    draw(correction);
    for (size_t number = 0; number < stretches_.size(); ++number) {
      if (number != placed_) place_tones(number);
      // A tone at f on the grid shows at (the map transposed) f in the picture.
      peaks.slide(maps_, scales_, angles_, [&](size_t row, size_t column, bool is_mirrored) {
        const double scale = elementary::exp(step_ * (static_cast<double>(row) + first_scale_));
        const elementary::Direction turn =
            elementary::direction(step_ * static_cast<double>(is_mirrored ? angles_ - 1 - column : column));
        const double cosine = scale * turn.cosine;
        const double sine = scale * turn.sine;
        return stretches_[number] * Affine{is_mirrored ? -1.0 : 1.0, 0, 0, 0, 1, 0} *
               Affine{cosine, sine, 0, -sine, cosine, 0} * correction;
      });
    }
  }

 private:
  // A mirror turns the angles round, so its levels are each row's, backwards.
  void draw(const Affine& correction) {
    const auto xx = static_cast<float>(correction.xx);
    const auto xy = static_cast<float>(correction.xy);
    const auto yx = static_cast<float>(correction.yx);
    const auto yy = static_cast<float>(correction.yy);
    curve_.reach = 1.001F * std::sqrt(std::max(xx * xx + yx * yx, xy * xy + yy * yy));
    curve_.xs.resize(angles_);
    curve_.ys.resize(angles_);
    const float* __restrict cosines = circle_.xs.data();
    const float* __restrict sines = circle_.ys.data();
    float* __restrict xs = curve_.xs.data();
    float* __restrict ys = curve_.ys.data();
    for (size_t a = 0, count = angles_; a < count; ++a) {
      const float y = xy * cosines[a] + yy * sines[a];
      xs[a] = (xx * cosines[a] + yx * sines[a]) * std::copysign(1.0F, y);
      ys[a] = std::abs(y);
    }
    const size_t stride = 2 * angles_;
    for (size_t p = 0; p < planes_.size(); ++p) {
      const std::vector<float>& radii = radii_[p];
      uint8_t* const levels = maps_[p].levels.data();
      // Near the centre, two rows lie within one bin, and share their samples.
      size_t shared = 0;
      while (shared + 1 < radii.size() && radii[shared + 1] - radii[shared] < kSameBin) shared += 2;
      for (size_t row = 0; row < radii.size(); row += row < shared ? 2 : 1) {
        const float radius = row < shared ? (radii[row] + radii[row + 1]) / 2 : radii[row];
        levels_[p].sample(curve_, radius, radius, levels + row * stride);
      }
      for (size_t row = 0; row < radii.size(); row += row < shared ? 2 : 1)
        kernels().add_mirror(levels + row * stride, angles_);
      for (size_t row = 0; row < shared; row += 2)
        std::copy_n(levels + row * stride, stride, levels + (row + 1) * stride);
    }
  }

  void place_tones(size_t number) {
    placed_ = number;
    const Affine& stretch = stretches_[number];
    for (size_t p = 0; p < planes_.size(); ++p) {
      maps_[p].offsets.clear();
      for (const Tone& tone : planes_[p].tones) {
        const double x = stretch.xx * tone.fx + stretch.yx * tone.fy;
        const double y = stretch.xy * tone.fx + stretch.yy * tone.fy;
        const auto row = static_cast<size_t>(steps_of(x * x + y * y, 2 * step_) - first_radii_[p]);
        const auto angle = static_cast<size_t>(std::lround((elementary::atan2(y, x) + 2 * kPi) / step_));
        maps_[p].offsets.push_back(row * maps_[p].stride + angle % angles_);
      }
    }
  }

  const std::vector<PilotPlane>& planes_;
  const std::vector<Levels>& levels_;
  Curve circle_, curve_;                     // the latter after the latest correction
  std::array<std::vector<float>, 2> radii_;  // by plane and row, in bins
  size_t angles_;                            // over half a turn
  double step_;
  int first_scale_;
  size_t scales_;
  std::vector<Affine> stretches_;
  std::vector<SlidingMap> maps_;
  std::array<int, 2> first_radii_{};
  size_t placed_ = SIZE_MAX;  // the stretch that the maps' offsets are for
};

// `bins` has the frequency of each column, and row 0 has that of column `first_row`.
SlidingMap draw_on_axes(const Levels& plane, const std::vector<float>& bins, size_t rows, size_t first_row) {
  const size_t columns = bins.size();
  SlidingMap map{std::vector<uint8_t>(rows * 2 * columns, kUnknown), 2 * columns + 1, {}};
  Curve line;
  while (line.xs.size() < columns &&
         (line.xs.size() % kLevelBatch != 0 || bins[line.xs.size()] < plane.limit()))
    line.xs.push_back(bins[line.xs.size()]);
  const size_t count = line.xs.size();
  line.ys.assign(count, 1);
  line.reach = std::max(line.xs.empty() ? 0 : line.xs.back(), 1.0F);
  for (size_t row = 0; row < rows && bins[row + first_row] < plane.limit(); ++row) {
    uint8_t* __restrict positive = &map.levels[row * 2 * columns];
    uint8_t* __restrict negative = &map.levels[(row * 2 + 1) * columns];
    plane.sample(line, 1, bins[row + first_row], positive);
    plane.sample(line, -1, bins[row + first_row], negative);
    for (size_t i = 0; i < count; ++i) {  // a mirror swaps the two
      const uint8_t own = positive[i];
      positive[i] = static_cast<uint8_t>(own | negative[i] << 4);
      negative[i] = static_cast<uint8_t>(negative[i] | own << 4);
    }
  }
  return map;
}

// Rows are the logarithm of fy, and columns that of |fx|, for positive and then for negative fx. Each row of
// hypotheses starts one column further on, so that a column is one ratio of the axis scales.
void scan_axes(const std::vector<PilotPlane>& planes, const std::vector<Levels>& levels, double bins_per_unit,
               const Range& range, Peaks& peaks) {
  const double step = kAxisSteps * kStepTimesExtent / range.extent;
  const size_t ratios = whole_batches(2 * elementary::log(kWidestAxisRatio) / step - kLevelBatch / 8.0);
  const int middle = static_cast<int>(ratios / 2);
  const int first_scale = steps_of(range.min_scale, step);
  const auto scales = static_cast<size_t>(steps_of(range.max_scale, step) - first_scale) + 1;
  int lowest = INT32_MAX;
  int highest = 0;
  for (const PilotPlane& plane : planes) {
    for (const Tone& tone : plane.tones) {
      lowest = std::min(lowest, steps_of(std::min(std::abs(tone.fx), tone.fy), step));
      highest = std::max(highest, steps_of(std::max(std::abs(tone.fx), tone.fy), step));
    }
  }
  const size_t rows = static_cast<size_t>(highest - lowest) + scales;
  const size_t columns = whole_batches(static_cast<double>(rows + ratios));
  std::vector<float> bins(columns);
  for (size_t i = 0; i < columns; ++i) {
    bins[i] = static_cast<float>(
        bins_per_unit * elementary::exp(step * (static_cast<int>(i) - middle + lowest + first_scale)));
  }
  std::vector<SlidingMap> maps;
  maps.reserve(levels.size());
  for (const Levels& plane : levels) maps.push_back(draw_on_axes(plane, bins, rows, ratios / 2));
  for (const bool turned : {false, true}) {
    for (size_t p = 0; p < planes.size(); ++p) {
      maps[p].offsets.clear();
      for (const Tone& tone : planes[p].tones) {
        auto x = static_cast<size_t>(steps_of(std::abs(tone.fx), step) - lowest);
        auto y = static_cast<size_t>(steps_of(tone.fy, step) - lowest);
        if (turned) std::swap(x, y);
        maps[p].offsets.push_back((tone.fx < 0 ? columns : 0) + y * 2 * columns + x);
      }
    }
    peaks.slide(maps, scales, ratios, [&](size_t row, size_t column, bool is_mirrored) {
      const double down = elementary::exp(step * (static_cast<double>(row) + first_scale));
      const double across =
          (is_mirrored ? -down : down) * elementary::exp(step * (static_cast<double>(column) - middle));
      return turned ? Affine{0, down, 0, across, 0, 0} : Affine{across, 0, 0, 0, down, 0};
    });
  }
}

double distance(const Affine& a, const Affine& b, double sign) {
  return std::max({std::abs(a.xx - sign * b.xx), std::abs(a.xy - sign * b.xy), std::abs(a.yx - sign * b.yx),
                   std::abs(a.yy - sign * b.yy)});
}

}  // namespace

std::vector<Pose> scan(const std::vector<PilotPlane>& planes, double bins_per_unit, const Range& range,
                       size_t count, const std::vector<const Spectrum*>& others, size_t* tried) {
  require(range.min_scale >= 0.05 && range.min_scale <= range.max_scale && range.max_scale <= 8,
          "scales must lie between 0.05 and 8");
  require(range.extent >= 32 && range.extent <= 1024, "the extent must be 32 to 1024 grid samples");
  require(range.stretch >= 1 && range.stretch <= 4, "a stretch must be a ratio from 1 to 4");
  std::vector<Levels> levels;
  levels.reserve(planes.size());
  for (const PilotPlane& plane : planes) {
    std::vector<const Spectrum*> spectra{plane.spectrum};
    if (levels.empty()) spectra.insert(spectra.end(), others.begin(), others.end());
    levels.emplace_back(spectra);
  }
  std::vector<Pose> found;
  const auto collect = [&](const Peaks& peaks) {
    peaks.append_to(found);
    if (tried != nullptr) *tried += peaks.tried();
  };
  if (!range.corrections.empty()) {
    Peaks peaks(planes, 4 * count);
    TurnScan turns(planes, levels, bins_per_unit, range);
    for (const Affine& correction : range.corrections) {
      check_map(correction);
      turns.run(correction, peaks);
    }
    collect(peaks);
  }
  if (range.along_axes) {
    Peaks peaks(planes, 2 * count);
    scan_axes(planes, levels, bins_per_unit, range, peaks);
    collect(peaks);
  }
  std::stable_sort(found.begin(), found.end(),
                   [](const Pose& a, const Pose& b) { return a.score > b.score; });
  std::vector<Pose> distinct;
  for (const Pose& peak : found) {
    const double same =
        kSameSteps * kStepTimesExtent / range.extent * std::sqrt(std::abs(determinant(peak.map)));
    const auto is_near = [&](const Pose& kept) {
      return std::min(distance(peak.map, kept.map, 1), distance(peak.map, kept.map, -1)) < same;
    };
    if (distinct.size() < count && std::none_of(distinct.begin(), distinct.end(), is_near))
      distinct.push_back(peak);
  }
  return distinct;
}

}  // namespace sidemark::search
