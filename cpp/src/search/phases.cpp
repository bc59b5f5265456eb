#include "search/phases.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <utility>

#include "elementary.h"
#include "kernels/table.h"
#include "spectrum_bins.h"
#include "support.h"

namespace sidemark::search {
namespace {

using Complex = std::complex<float>;
constexpr size_t kPeriod = kPilotPeriod;
static_assert(kPeriod == kPeriodShifts);
constexpr size_t kMaxTone = kPeriod / 2 - 1;
constexpr double kBinsOfTypicalTone = 20;  // in units of a tone's frequency step

// cos and sin of 2 pi f x / kPeriod, by f and x.
struct Waves {
  Waves() {
    for (size_t i = 0; i < cosines.size(); ++i) {
      const double angle = 2 * kPi * static_cast<double>(i / kPeriod * (i % kPeriod) % kPeriod) / kPeriod;
      const auto [cosine, sine] = elementary::direction(angle);
      cosines[i] = static_cast<float>(cosine);
      sines[i] = static_cast<float>(sine);
    }
  }
  alignas(64) std::array<float, (kMaxTone + 1) * kPeriod> cosines{};
  alignas(64) std::array<float, (kMaxTone + 1) * kPeriod> sines{};
};

const Waves& waves() {
  static const Waves kWaves;
  return kWaves;
}

std::array<float, 2> bins_of(const Tone& tone, const Affine& map, double bins_per_unit) {
  return {static_cast<float>(bins_per_unit * (map.xx * tone.fx + map.yx * tone.fy)),
          static_cast<float>(bins_per_unit * (map.xy * tone.fx + map.yy * tone.fy))};
}

// The tones' power, less what noise has.
float excess_power(const Spectrum& spectrum, const std::vector<Tone>& tones, const Affine& map,
                   double bins_per_unit) {
  const auto term = [&](double value) { return static_cast<float>(bins_per_unit * value); };
  const Spectrum::Bins& bins = spectrum.bins();
  const TonePowers powers{
      bins.bytes(), static_cast<int>(bins.size()), bins.limit(), term(map.xx), term(map.xy), term(map.yx),
      term(map.yy)};
  return kernels().sum_tone_powers(powers, tones.data(), tones.size()) - static_cast<float>(tones.size());
}

// The phase that a tone should have under `map`, as a number of size 1.
Complex expected_turn(const Tone& tone, const Affine& map) {
  const auto [cosine, sine] =
      elementary::direction(tone.phase + 2 * kPi / kPeriod * (tone.fx * map.x0 + tone.fy * map.y0));
  return {static_cast<float>(cosine), static_cast<float>(sine)};
}

// The spectrum at a tone, capped, and turned back by the phase that the tone should have under `map`.
Complex observe(const Spectrum& spectrum, const Tone& tone, const Affine& map, double bins_per_unit) {
  const auto [fx, fy] = bins_of(tone, map, bins_per_unit);
  const Complex value = spectrum.value(fx, fy);
  const float power = std::norm(value);
  if (!(power > 0 && std::isfinite(power))) return 0;
  const float cap = power > Spectrum::kPowerCap ? std::sqrt(Spectrum::kPowerCap / power) : 1;
  return value * (cap * std::conj(expected_turn(tone, map)));
}

// What scales a sum of real parts to standard deviations. Candidates were picked for their power, so their
// own power counts, where it is more than noise has.
float deviation_scale(double power, size_t tones) {
  return static_cast<float>(std::sqrt(2 / std::max(power, static_cast<double>(tones))));
}

// A plane's tones as they are seen under a map, summed along x.
class Lines {
 public:
  Lines(const PilotPlane& plane, const Affine& map, double bins_per_unit) : values_(2 * kMaxTone * kPeriod) {
    const std::vector<Tone>& tones = plane.tones;
    std::vector<Complex> seen;
    seen.reserve(tones.size());
    double power = 0;
    for (const Tone& tone : tones)
      power += std::norm(seen.emplace_back(observe(*plane.spectrum, tone, map, bins_per_unit)));
    const float scale = deviation_scale(power, tones.size());
    std::vector<const float*> inputs(2 * tones.size());
    std::vector<float> weights(4 * tones.size());
    float* const imag_weights = &weights[2 * tones.size()];
    for (size_t k = 0, taps = 0; k < tones.size(); ++k) {
      const size_t wave = static_cast<size_t>(std::abs(tones[k].fx)) * kPeriod;
      const float side = tones[k].fx < 0 ? -scale : scale;
      inputs[taps] = &waves().cosines[wave];
      weights[taps] = scale * seen[k].real();
      imag_weights[taps++] = scale * seen[k].imag();
      inputs[taps] = &waves().sines[wave];
      weights[taps] = side * seen[k].imag();
      imag_weights[taps++] = -side * seen[k].real();
      if (k + 1 < tones.size() && tones[k + 1].fy == tones[k].fy) continue;
      float* line = &values_[2 * count_ * kPeriod];
      kernels().weighted_rows(inputs.data(), weights.data(), taps, kPeriod, line);
      kernels().weighted_rows(inputs.data(), imag_weights, taps, kPeriod, line + kPeriod);
      taps = 0;
      cosines_[count_] = &waves().cosines[static_cast<size_t>(tones[k].fy) * kPeriod];
      sines_[count_++] = &waves().sines[static_cast<size_t>(tones[k].fy) * kPeriod];
      evens_ += tones[k].fy % 2 == 0 ? 1 : 0;
    }
  }

  [[nodiscard]] ToneLines view() const {
    return {values_.data(), cosines_.data(), sines_.data(), evens_, count_};
  }

 private:
  Scratch<float> values_;
  std::array<const float*, kMaxTone> cosines_{}, sines_{};
  size_t evens_ = 0, count_ = 0;
};

// A direct search: tries each direction both ways, and halves the step when none helps.
template <typename Score>
Pose climb(const Affine& start, const std::vector<Affine>& directions, int halvings, Score score) {
  constexpr int kMaxSweeps = 24;
  Pose best{start, score(start)};
  double step = 1;
  for (int sweep = 0; sweep < kMaxSweeps && halvings >= 0; ++sweep) {
    bool moved = false;
    for (const Affine& d : directions) {
      for (const double by : {step, -step}) {
        const Affine& m = best.map;
        const Affine map{m.xx + by * d.xx, m.xy + by * d.xy, m.x0 + by * d.x0,
                         m.yx + by * d.yx, m.yy + by * d.yy, m.y0 + by * d.y0};
        const double value = score(map);
        if (value <= best.score) continue;
        best = {map, value};
        moved = true;
        break;
      }
    }
    if (moved) continue;
    step /= 2;
    --halvings;
  }
  return best;
}

// Scale, turn, stretch and shear, each moving a typical tone by half a bin.
std::vector<Affine> linear_directions(double bins_per_unit) {
  const double d = 0.5 / (kBinsOfTypicalTone * bins_per_unit);
  return {{d, 0, 0, 0, d, 0}, {0, d, 0, -d, 0, 0}, {d, 0, 0, 0, -d, 0}, {0, d, 0, d, 0, 0}};
}

template <typename Scored>
void keep_best(std::vector<Scored>& poses, size_t count) {
  std::stable_sort(poses.begin(), poses.end(),
                   [](const Scored& a, const Scored& b) { return a.score > b.score; });
  poses.resize(std::min(count, poses.size()));
}

size_t climbed_count(const Cascade& cascade) {
  require(cascade.shortlist >= 1 && cascade.shortlist <= 4096, "the shortlist must hold 1 to 4096 maps");
  return cascade.shortlist + std::max<size_t>(cascade.shortlist / 2, 1);
}

}  // namespace

void prepare_tones(std::vector<PilotPlane>& planes) {
  require(planes.size() == 1 || planes.size() == 2, "the pilot has one or two planes");
  constexpr int kMost = kMaxTone;
  for (PilotPlane& plane : planes) {
    require(!plane.tones.empty() && plane.tones.size() % 8 == 0 && plane.tones.size() <= kMostTones,
            "a plane needs 8, 16 ... 512 tones");
    for (const Tone& tone : plane.tones) {
      require(tone.fy > 0 && tone.fy <= kMost && tone.fx != 0 && tone.fx >= -kMost && tone.fx <= kMost &&
                  std::abs(tone.phase) < 100,
              "a tone is on an axis, too high, or has no phase");
    }
    std::stable_sort(plane.tones.begin(), plane.tones.end(), [](const Tone& a, const Tone& b) {
      return std::pair(a.fy % 2, a.fy) < std::pair(b.fy % 2, b.fy);
    });
  }
}

double Phases::power_score(const Affine& map) const {
  double total = 0;
  for (const PilotPlane& plane : planes_) {
    const float excess = excess_power(*plane.spectrum, plane.tones, map, bins_per_unit_);
    if (excess > 0) total += excess * excess / static_cast<double>(plane.tones.size());
  }
  return std::sqrt(total);
}

Sighting Phases::judge(const Affine& map) const {
  check_map(map);
  Sighting sighting{map};
  double total = 0;
  for (size_t p = 0; p < planes_.size(); ++p) {
    const PilotPlane& plane = planes_[p];
    double agreement = 0;
    double power = 0;
    for (const Tone& tone : plane.tones) {
      const Complex seen = observe(*plane.spectrum, tone, map, bins_per_unit_);
      agreement += seen.real();
      power += std::norm(seen);
    }
    if (either_sign_ && agreement < 0) sighting.signs[p] = -1;
    agreement = std::max(agreement * sighting.signs[p], 0.0) * deviation_scale(power, plane.tones.size());
    total += agreement * agreement;
  }
  sighting.score = std::sqrt(total);
  return sighting;
}

// The score at every whole shift is an inverse Fourier transform of a few tones, along x and then y.
Sighting Phases::best_shift(const Affine& map) const {
  check_map(map);
  Affine placed{map.xx, map.xy, 0, map.yx, map.yy, 0};
  std::vector<Lines> lines;
  lines.reserve(planes_.size());
  std::array<ToneLines, 2> planes{};
  for (size_t p = 0; p < planes_.size(); ++p)
    planes[p] = lines.emplace_back(planes_[p], placed, bins_per_unit_).view();
  const size_t at = kernels().best_of_shifts(planes.data(), planes_.size(), either_sign_);
  const size_t row = at / kPeriod;
  placed.x0 = static_cast<double>(at % kPeriod);
  placed.y0 = static_cast<double>(row);
  return judge(placed);
}

Sighting Phases::refine(const Affine& map) const {
  std::vector<Affine> directions{{0, 0, 0.3, 0, 0, 0}, {0, 0, 0, 0, 0, 0.3}};
  for (const Affine& direction : linear_directions(bins_per_unit_)) directions.push_back(direction);
  // Unlike `judge`, this climbs on amplitude too: dividing by the tones' power would flatten the peak.
  std::vector<double> trust;
  const auto agreement = [&](const PilotPlane& plane, const Affine& at) {
    double sum = 0;
    for (const Tone& tone : plane.tones) {
      const auto [fx, fy] = bins_of(tone, at, bins_per_unit_);
      const Complex value = plane.spectrum->value(fx, fy);
      const Complex turn = expected_turn(tone, at);
      sum += value.real() * turn.real() + value.imag() * turn.imag();
    }
    return std::isfinite(sum) ? sum : 0;
  };
  check_map(map);
  trust.reserve(planes_.size());
  for (const PilotPlane& plane : planes_) {
    const double mean = agreement(plane, map) / static_cast<double>(plane.tones.size());
    trust.push_back(either_sign_ ? mean : std::max(mean, 0.0));
  }
  const Pose top = climb(map, directions, 3, [&](const Affine& at) {
    double total = 0;
    for (size_t p = 0; p < planes_.size(); ++p) total += trust[p] * agreement(planes_[p], at);
    return total;
  });
  return judge(top.map);
}

std::vector<Sighting> Phases::find(const Range& range, const Cascade& cascade) const {
  return examine(scan(planes_, bins_per_unit_, range, climbed_count(cascade)), cascade);
}

std::vector<Pose> Phases::scan_together(const std::vector<const Spectrum*>& others, const Range& range,
                                        size_t count) const {
  const PilotPlane& plane = planes_[0];
  const auto score = [&](const Affine& map) {
    double excess = excess_power(*plane.spectrum, plane.tones, map, bins_per_unit_);
    for (const Spectrum* other : others) excess += excess_power(*other, plane.tones, map, bins_per_unit_);
    return excess / std::sqrt(static_cast<double>(plane.tones.size() * (others.size() + 1)));
  };
  std::vector<Pose> poses = scan({plane}, bins_per_unit_, range, count, others);
  for (Pose& pose : poses) pose = climb(pose.map, linear_directions(bins_per_unit_), 0, score);
  keep_best(poses, count);
  return poses;
}

std::vector<Sighting> Phases::examine(std::vector<Pose> poses, const Cascade& cascade) const {
  for (const Pose& pose : poses) check_map(pose.map);
  const std::vector<Affine> directions = linear_directions(bins_per_unit_);
  if (poses.size() > climbed_count(cascade)) {
    for (Pose& pose : poses) pose.score = power_score(pose.map);
    keep_best(poses, climbed_count(cascade));
  }
  for (Pose& pose : poses) {
    pose = climb(pose.map, directions, 0, [&](const Affine& map) { return power_score(map); });
  }
  keep_best(poses, cascade.shortlist);
  std::vector<Sighting> sightings;
  sightings.reserve(poses.size());
  for (const Pose& pose : poses) {
    const Sighting upright = best_shift(pose.map);
    const Sighting turned = best_shift(Affine{-1, 0, 0, 0, -1, 0} * pose.map);
    sightings.push_back(turned.score > upright.score ? turned : upright);
  }
  return refined(std::move(sightings), cascade);
}

std::vector<Sighting> Phases::choose(std::vector<Pose> poses, const Cascade& cascade) const {
  for (Pose& pose : poses) {
    check_map(pose.map);
    pose.score = power_score(pose.map);
  }
  keep_best(poses, cascade.shortlist);
  std::vector<Sighting> sightings;
  sightings.reserve(poses.size());
  for (const Pose& pose : poses) sightings.push_back(best_shift(pose.map));
  return refined(std::move(sightings), cascade);
}

std::vector<Sighting> Phases::refined(std::vector<Sighting> sightings, const Cascade& cascade) const {
  const auto is_faint = [&](const Sighting& sighting) { return !(sighting.score >= cascade.least_score); };
  sightings.erase(std::remove_if(sightings.begin(), sightings.end(), is_faint), sightings.end());
  keep_best(sightings, cascade.count);
  for (Sighting& sighting : sightings) sighting = refine(sighting.map);
  keep_best(sightings, cascade.count);
  return sightings;
}

}  // namespace sidemark::search
