#include "pilot_scan.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "kernels/table.h"
#include "support.h"

namespace sidemark {
namespace {

constexpr size_t kAngles = 640;           // over half a turn
constexpr double kStep = kPi / kAngles;   // 0.5%, in angle and in the logarithm of scale alike
constexpr double kStretchStep = 0.0065;   // a single axis moves a tone less than a scale does
constexpr size_t kStretches = 256;        // ratios of the two axis scales: up to 2.3 either way
constexpr float kNoiseDeviation = 0.82F;  // of the capped, interpolated power of noise
constexpr float kWorthKeeping = 3.5F;     // deviations
constexpr double kSameBins = 1.5;         // maps that move a typical tone less than this are one peak
constexpr double kTypicalTone = 20;
constexpr auto kNeutral = static_cast<uint8_t>(kPowerLevels);
static_assert(kPowerLevels * Spectrum::kPowerCap < 31.5F);

void sample(const Spectrum& spectrum, const float* xs, float x_scale, const float* ys, float y_scale,
            size_t count, uint8_t* out) {
  kernels().sample_levels(
      {spectrum.powers(), static_cast<int>(spectrum.size()), spectrum.limit(), xs, ys, x_scale, y_scale},
      count, out);
}

int steps_of(double value, double step) { return static_cast<int>(std::lround(std::log(value) / step)); }

// A byte image of the power, and each tone's offset in it for every variant (mirror, quarter turn).
struct SlidingMap {
  std::vector<uint8_t> levels;
  size_t stride = 0;
  std::vector<std::vector<size_t>> offsets;
};

// Rows are the logarithm of the radius, and columns the angle, twice over so that a slide never wraps.
SlidingMap polar_map(const PilotPlane& plane, double bins_per_unit, int first_scale, size_t scales) {
  std::vector<int> radii;
  radii.reserve(plane.tones.size());
  for (const Tone& tone : plane.tones) radii.push_back(steps_of(std::hypot(tone.fx, tone.fy), kStep));
  const auto [lowest, highest] = std::minmax_element(radii.begin(), radii.end());
  const size_t rows = static_cast<size_t>(*highest - *lowest) + scales;
  SlidingMap map{std::vector<uint8_t>(rows * 2 * kAngles, kNeutral), 2 * kAngles, {{}, {}}};
  std::array<float, kAngles> cosines{};
  std::array<float, kAngles> sines{};
  for (size_t a = 0; a < kAngles; ++a) {
    cosines[a] = static_cast<float>(std::cos(kStep * static_cast<double>(a)));
    sines[a] = static_cast<float>(std::sin(kStep * static_cast<double>(a)));
  }
  for (size_t row = 0; row < rows; ++row) {
    const auto radius =
        static_cast<float>(bins_per_unit * std::exp(kStep * (static_cast<int>(row) + *lowest + first_scale)));
    if (radius > 1.3F * plane.spectrum->limit()) break;
    uint8_t* levels = &map.levels[row * map.stride];
    sample(*plane.spectrum, cosines.data(), radius, sines.data(), radius, kAngles, levels);
    std::copy_n(levels, kAngles, levels + kAngles);
  }
  for (size_t k = 0; k < plane.tones.size(); ++k) {
    const auto angle =
        static_cast<size_t>(std::lround(std::atan2(plane.tones[k].fy, plane.tones[k].fx) / kStep));
    const size_t row = static_cast<size_t>(radii[k] - *lowest) * map.stride;
    map.offsets[0].push_back(row + angle);
    map.offsets[1].push_back(row + kAngles - angle);
  }
  return map;
}

// Rows are the logarithm of fy, and columns that of |fx|, for positive and then for negative fx. Each row of
// hypotheses starts one column further on, so that a column is one ratio of the axis scales.
SlidingMap axis_map(const PilotPlane& plane, double bins_per_unit, int first_scale, size_t scales) {
  int lowest = INT32_MAX;
  int highest = 0;
  for (const Tone& tone : plane.tones) {
    lowest = std::min(lowest, steps_of(std::min(std::abs(tone.fx), tone.fy), kStretchStep));
    highest = std::max(highest, steps_of(std::max(std::abs(tone.fx), tone.fy), kStretchStep));
  }
  const size_t rows = static_cast<size_t>(highest - lowest) + scales;
  const size_t columns = divide_up(rows + kStretches, 64) * 64;
  std::vector<float> bins(columns);
  for (size_t i = 0; i < columns; ++i) {
    const int step = static_cast<int>(i) - static_cast<int>(kStretches / 2) + lowest + first_scale;
    bins[i] = static_cast<float>(bins_per_unit * std::exp(kStretchStep * step));
  }
  SlidingMap map{std::vector<uint8_t>(rows * 2 * columns, kNeutral), 2 * columns, {{}, {}, {}, {}}};
  const float limit = plane.spectrum->limit();
  const size_t reached = divide_up(std::lower_bound(bins.begin(), bins.end(), limit) - bins.begin(), 64) * 64;
  const std::vector<float> ones(columns, 1);
  for (size_t row = 0; row < rows && bins[row + kStretches / 2] < limit; ++row) {
    const float fy = bins[row + kStretches / 2];
    uint8_t* levels = &map.levels[row * map.stride];
    sample(*plane.spectrum, bins.data(), 1, ones.data(), fy, reached, levels);
    sample(*plane.spectrum, bins.data(), -1, ones.data(), fy, reached, levels + columns);
  }
  for (const Tone& tone : plane.tones) {
    const auto x = static_cast<size_t>(steps_of(std::abs(tone.fx), kStretchStep) - lowest);
    const auto y = static_cast<size_t>(steps_of(tone.fy, kStretchStep) - lowest);
    for (size_t variant = 0; variant < 4; ++variant) {
      const size_t side = (tone.fx < 0) != (variant % 2 == 1) ? columns : 0;
      map.offsets[variant].push_back(side + (variant < 2 ? y * map.stride + x : x * map.stride + y));
    }
  }
  map.stride += 1;
  return map;
}

struct Peak {
  float score;
  uint32_t variant, row, column;
};

// Slides the tones over every row, column and variant, and returns the `count` best places.
std::vector<Peak> slide(const std::vector<SlidingMap>& maps, size_t rows, size_t columns, size_t count) {
  const Kernels& simd = kernels();
  std::vector<Peak> peaks;
  std::vector<const uint8_t*> inputs;
  std::array<std::vector<float>, 2> scores{std::vector<float>(columns), std::vector<float>(columns)};
  std::vector<float> joint(columns);
  const auto better = [](const Peak& a, const Peak& b) { return a.score > b.score; };
  float bar = kWorthKeeping * kWorthKeeping;
  for (uint32_t variant = 0; variant < maps[0].offsets.size(); ++variant) {
    for (uint32_t row = 0; row < rows; ++row) {
      for (size_t p = 0; p < maps.size(); ++p) {
        inputs.clear();
        for (const size_t offset : maps[p].offsets[variant])
          inputs.push_back(&maps[p].levels[offset + row * maps[p].stride]);
        const auto tones = static_cast<float>(inputs.size());
        simd.sum_levels(inputs.data(), inputs.size(), columns, kPowerLevels * tones,
                        1 / (kPowerLevels * kNoiseDeviation * std::sqrt(tones)), scores[p].data());
      }
      if (simd.joint_scores(scores[0].data(), scores[1].data(), columns, joint.data()) <= bar) continue;
      for (uint32_t i = 0; i < columns; ++i) {
        if (joint[i] <= bar || joint[i] < joint[(i + 1) % columns] || (i > 0 && joint[i] < joint[i - 1]))
          continue;
        peaks.push_back({joint[i], variant, row, i});
        std::push_heap(peaks.begin(), peaks.end(), better);
        if (peaks.size() <= count) continue;
        std::pop_heap(peaks.begin(), peaks.end(), better);
        bar = peaks.back().score;
        peaks.pop_back();
      }
    }
  }
  return peaks;
}

// A tone at f on the grid shows at (the map transposed) f in the picture.
Affine turn_at(const Peak& peak, int first_scale) {
  const double scale = std::exp(kStep * (static_cast<int>(peak.row) + first_scale));
  const double cosine = scale * std::cos(kStep * peak.column);
  const double sine = scale * std::sin(kStep * peak.column);
  const double flip = peak.variant == 1 ? -1 : 1;
  return {flip * cosine, flip * sine, 0, -sine, cosine, 0};
}

Affine stretch_at(const Peak& peak, int first_scale) {
  const int row = static_cast<int>(peak.row) + first_scale;
  const double down = std::exp(kStretchStep * row);
  const double across =
      (peak.variant % 2 == 1 ? -1 : 1) *
      std::exp(kStretchStep * (row + static_cast<int>(peak.column) - static_cast<int>(kStretches / 2)));
  return peak.variant < 2 ? Affine{across, 0, 0, 0, down, 0} : Affine{0, down, 0, across, 0, 0};
}

template <typename MakeMap, typename MapAt>
void add_peaks(const std::vector<PilotPlane>& planes, MakeMap make_map, MapAt map_at, double bins_per_unit,
               int first_scale, int last_scale, size_t columns, size_t count, std::vector<Pose>& poses) {
  const auto scales = static_cast<size_t>(last_scale - first_scale) + 1;
  std::vector<SlidingMap> maps;
  maps.reserve(planes.size());
  for (const PilotPlane& plane : planes) maps.push_back(make_map(plane, bins_per_unit, first_scale, scales));
  for (const Peak& peak : slide(maps, scales, columns, count))
    poses.push_back({map_at(peak, first_scale), std::sqrt(peak.score)});
}

double distance(const Affine& a, const Affine& b, double sign) {
  return std::max({std::abs(a.xx - sign * b.xx), std::abs(a.xy - sign * b.xy), std::abs(a.yx - sign * b.yx),
                   std::abs(a.yy - sign * b.yy)});
}

}  // namespace

std::vector<Pose> scan_for_pilot(const std::vector<PilotPlane>& planes, double bins_per_unit,
                                 double min_scale, double max_scale, size_t count) {
  std::vector<Pose> peaks;
  add_peaks(planes, polar_map, turn_at, bins_per_unit, steps_of(min_scale, kStep), steps_of(max_scale, kStep),
            kAngles, 4 * count, peaks);
  add_peaks(planes, axis_map, stretch_at, bins_per_unit, steps_of(min_scale, kStretchStep),
            steps_of(max_scale, kStretchStep), kStretches, 2 * count, peaks);
  std::stable_sort(peaks.begin(), peaks.end(),
                   [](const Pose& a, const Pose& b) { return a.score > b.score; });
  const double same = kSameBins / (kTypicalTone * bins_per_unit);
  std::vector<Pose> distinct;
  for (const Pose& peak : peaks) {
    const auto is_near = [&](const Pose& kept) {
      return std::min(distance(peak.map, kept.map, 1), distance(peak.map, kept.map, -1)) < same;
    };
    if (distinct.size() < count && std::none_of(distinct.begin(), distinct.end(), is_near))
      distinct.push_back(peak);
  }
  return distinct;
}

}  // namespace sidemark
