#include "search/tracker.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>
#include <utility>

#include "elementary.h"
#include "elementwise.h"
#include "kernels/table.h"
#include "support.h"

namespace sidemark::search {
namespace {

static_assert(static_cast<size_t>(kBlock) == 2 * kStrip);
constexpr int kReach = 3;  // the largest shift that is measured, in grid samples
constexpr int kShiftsAcross = 2 * kReach + 1;
constexpr size_t kShifts = size_t{kShiftsAcross} * kShiftsAcross;
constexpr size_t kNoShift = kShifts / 2;
constexpr int kFarthest = 24;  // blocks from the start, which bounds the work
constexpr int kStride = 2;     // blocks that the frontier moves in a round
constexpr int kMostRounds = 20;
using Pool = std::array<float, 3>;  // shares, by distance in blocks
constexpr Pool kWidePool{1, 0.7F, 0.2F}, kNarrowPool{1, 0.3F, 0};
constexpr double kClear = 3.5;  // deviations, at which the narrow pool will do
constexpr double kMostWeight = 6;
// A correlation's variance is at least this times the block's energy, since a levelled plane has most of that
// at the pilot's frequencies. Correlations at shifts where no pilot can be show whether it is more.
constexpr float kColour = 1.2F;
constexpr std::array<std::array<int, 2>, 3> kDecoys{{{41, 17}, {-29, 53}, {64, -37}}};
constexpr double kWorthBending = 4.4;   // deviations of the clearest pooled peak; noise seldom gives more
constexpr double kFading = 0.85;        // of the best score: growth that brings it this low finds no pilot
constexpr double kShown = 2.7;          // deviations of a pooled peak, from which a block shows the pilot
constexpr double kChancePeak = 1.7;     // about what the best of the shifts reaches by chance
constexpr double kShiftPenalty = 0.06;  // deviations, for each squared sample
constexpr double kBlocksForATerm = 7;   // of a bend
constexpr double kCloseEnough = 0.99;   // of a freer warp's score, at which the simpler one is kept

using Surface = std::array<float, kShifts>;

struct Block {
  int x = 0, y = 0;
  Surface correlations{};  // the planes' sum, by shift
  float variance = 0;      // of each of those, without a pilot
  std::array<float, kDecoys.size()> decoys{};
  std::array<float, 2> plane_correlations{}, plane_variances{};
  double peak = 0;  // of its neighbourhood, in deviations
};

// Where a parabola through three values peaks.
double vertex(double before, double at, double after) {
  const double curve = 2 * at - before - after;
  return curve > 0 ? std::clamp((after - before) / (2 * curve), -0.7, 0.7) : 0;
}

Blocks bounds(const std::vector<Block>& blocks) {
  const auto [left, right] = std::minmax_element(blocks.begin(), blocks.end(),
                                                 [](const Block& a, const Block& b) { return a.x < b.x; });
  return {left->x, blocks.front().y, right->x - left->x + 1, blocks.back().y - blocks.front().y + 1};
}

struct Peak {
  double score = 0;  // in deviations
  Point shift;
  double weight = 0;
};

// `placed` holds the blocks of `area`, and null where there is none.
Peak pooled_peak(const Block& block, const Pool& pool, const Blocks& area,
                 const std::vector<const Block*>& placed) {
  constexpr int kPoolReach = 2;
  std::array<const float*, 25> surfaces{};
  std::array<float, 25> shares{};
  size_t count = 0;
  float total = 0;
  float variance = 0;
  for (int y = block.y - kPoolReach; y <= block.y + kPoolReach; ++y) {
    for (int x = block.x - kPoolReach; x <= block.x + kPoolReach; ++x) {
      const Block* near = area.holds(x, y) ? placed[area.index(x, y)] : nullptr;
      const float share = pool[std::abs(x - block.x)] * pool[std::abs(y - block.y)];
      if (near == nullptr || share == 0) continue;
      surfaces[count] = near->correlations.data();
      shares[count++] = share / std::sqrt(near->variance);
      total += share;
      variance += share * share;
    }
  }
  Surface pooled{};
  kernels().weighted_rows(surfaces.data(), shares.data(), count, kShifts, pooled.data());
  const auto at = [&, scale = 1 / std::sqrt(variance)](int dx, int dy) {
    const int shift = (dy + kReach) * kShiftsAcross + dx + kReach;
    return pooled[static_cast<size_t>(shift)] * scale;
  };
  int best_x = 0;
  int best_y = 0;
  double best = 0;
  for (int dy = 1 - kReach; dy < kReach; ++dy) {
    for (int dx = 1 - kReach; dx < kReach; ++dx) {
      const double value = at(dx, dy) - kShiftPenalty * (dx * dx + dy * dy);
      if (value > best) std::tie(best, best_x, best_y) = std::tuple(value, dx, dy);
    }
  }
  const double top = at(best_x, best_y);
  const Point shift{best_x + vertex(at(best_x - 1, best_y), top, at(best_x + 1, best_y)),
                    best_y + vertex(at(best_x, best_y - 1), top, at(best_x, best_y + 1))};
  // The pilot turns about a radian a sample, and each block is counted again in its neighbours' pools.
  const double times_counted = total * total / variance;
  return {best, shift, std::min((best - kChancePeak) * best / (1.5 * times_counted), kMostWeight)};
}

class Tracker {
 public:
  Tracker(const std::vector<TrackedPlane>& planes, const Start& start)
      : planes_(planes),
        limits_{static_cast<int>(std::floor(start.centre.x / kBlock)) - kFarthest,
                static_cast<int>(std::floor(start.centre.y / kBlock)) - kFarthest, 2 * kFarthest + 1,
                2 * kFarthest + 1},
        rigid_(start.only_shifts ? Freedom::kShift : Freedom::kPerspective),
        wanted_(limits_.size()),
        trust_{static_cast<float>(start.signs[0]), static_cast<float>(start.signs[1])} {
    warp_.perspective = start.map;
    for (int y = limits_.top; y < limits_.top + limits_.height; ++y) {
      for (int x = limits_.left; x < limits_.left + limits_.width; ++x) {
        const Point centre = block_centre(x, y);
        wanted_[limits_.index(x, y)] =
            elementary::hypot(centre.x - start.centre.x, centre.y - start.centre.y) <= start.radius;
      }
    }
  }

  [[nodiscard]] size_t correlations() const { return correlations_; }

  Track run(double hopeless) {
    if (!follow_rigidly(hopeless)) return {};
    if (rigid_ == Freedom::kShift) return result(Freedom::kAffine);
    const Track perspective = result(Freedom::kPerspective);
    const std::vector<Measurement> peaks = find_peaks();
    const Block clearest = *std::max_element(blocks_.begin(), blocks_.end(),
                                             [](const Block& a, const Block& b) { return a.peak < b.peak; });
    fit(warp_, peaks, Freedom::kAffine, {});
    Track best = measure() && score(Freedom::kAffine) >= kCloseEnough * perspective.score
                     ? result(Freedom::kAffine)
                     : perspective;
    warp_ = perspective.warp;
    if (clearest.peak >= kWorthBending && follow_bend(clearest) &&
        kCloseEnough * score(Freedom::kBent) > best.score)
      best = result(Freedom::kBent);
    return best;
  }

 private:
  // A homography, from every block at once: the best use of a faint pilot.
  bool follow_rigidly(double hopeless) {
    double best = 0;
    for (int round = 0; round < kMostRounds; ++round) {
      if (!measure()) return false;
      const double now = score(Freedom::kAffine);
      if (round < 2 && now < (round == 0 ? hopeless / 2 : hopeless)) return false;
      if (round > 2 && now < kFading * best) return true;
      best = std::max(best, now);
      const std::vector<Measurement> peaks = find_peaks();
      weigh_planes();
      const size_t added = round > 0 ? grow(rigid_ == Freedom::kShift ? 1 : kStride) : 0;
      if (round > 1 && added <= blocks_.size() / 32) return true;
      fit(warp_, peaks, rigid_, {});
    }
    return measure();
  }

  // A bend, from the clearest block outwards. Where the warp is far out, the pilot's side lobes would mislead
  // it, so a block has no say until those beside it are in place.
  bool follow_bend(const Block& clearest) {
    const std::vector<bool> rigid = std::exchange(wanted_, std::vector<bool>(limits_.size()));
    want_around(clearest, 2);
    double best = 0;
    for (int round = 0, idle = 0; round < 2 * kMostRounds && idle < 2; ++round) {
      if (!measure()) return false;
      if (round % 2 == 0) {
        if (score(Freedom::kAffine) < kFading * best) break;
        best = std::max(best, score(Freedom::kAffine));
      }
      const std::vector<Measurement> peaks = find_peaks(true);
      // New blocks get a second round to settle before the frontier moves on.
      if (round % 2 == 0) idle = grow(1) <= blocks_.size() / 64 ? idle + 1 : 0;
      fit(warp_, peaks, Freedom::kBent, with_frontier());
    }
    for (size_t i = 0; i < rigid.size(); ++i) wanted_[i] = wanted_[i] || rigid[i];
    if (!measure()) return false;
    fit(warp_, find_peaks(true), Freedom::kBent, bounds(blocks_));
    return measure();
  }

  // Fills `blocks_`, row by row, with the wanted blocks that lie in the picture.
  bool measure() {
    blocks_.clear();
    for (int y = limits_.top; y < limits_.top + limits_.height; ++y) {
      for (int x = limits_.left; x < limits_.left + limits_.width; ++x) {
        if (wanted_[limits_.index(x, y)]) measure_block(x, y);
      }
    }
    float power = 0;
    for (const Block& block : blocks_) {
      for (const float decoy : block.decoys) power += decoy * decoy / block.variance;
    }
    const float excess = power / static_cast<float>(kDecoys.size() * blocks_.size());
    for (Block& block : blocks_) block.variance *= excess > 1 && excess < 1e6F ? excess : 1;
    return !blocks_.empty();
  }

  void measure_block(int x, int y) {
    // Within a block the bend is taken to be affine, so the block has a homography of its own.
    const Point bend = warp_.bend_at(x, y);
    const auto slope = [&](int dx, int dy) {
      const Point after = warp_.bend_at(x + dx, y + dy);
      const Point before = warp_.bend_at(x - dx, y - dy);
      return Point{(after.x - before.x) / kBlock, (after.y - before.y) / kBlock};
    };
    const Point across{2 + slope(1, 0).x, slope(1, 0).y};
    const Point down{slope(0, 1).x, 2 + slope(0, 1).y};
    const Point centre = block_centre(x, y);
    if (!(warp_.perspective.depth(centre) > 0.2)) return;
    constexpr double kMiddle = (kStrip - 1) / 2.0;
    const Homography map =
        warp_.perspective *
        Homography{{across.x, down.x, centre.x + bend.x - kMiddle * (across.x + down.x), across.y, down.y,
                    centre.y + bend.y - kMiddle * (across.y + down.y), 0, 0, 1}};
    const Kernels& simd = kernels();
    Block block{x, y};
    for (size_t p = 0; p < planes_.size(); ++p) {
      if (trust_[p] == 0) continue;
      const TrackedPlane& plane = planes_[p];
      alignas(64) std::array<float, kStrip * kStrip> samples{};
      std::array<ViewRow, kStrip> rows{};
      for (size_t line = 0; line < kStrip; ++line) {
        ViewRow& row = rows[line];
        row.source = plane.samples.data;
        row.width = static_cast<int>(plane.samples.width);
        row.height = static_cast<int>(plane.samples.height);
        for (size_t i = 0; i < 3; ++i) {
          const double scale = i == 2 ? plane.step : 1;
          row.start[i] = static_cast<float>(
              scale * (map.terms[3 * i + 1] * static_cast<double>(line) + map.terms[3 * i + 2]));
          row.step[i] = static_cast<float>(scale * map.terms[3 * i]);
        }
      }
      simd.view_square(rows.data(), samples.data());
      const float variance = kColour * simd.dot_block(samples.data(), samples.data(), kStrip);
      if (!(variance > 0 && std::isfinite(variance))) continue;
      for (size_t shift = 0; shift < kShifts; ++shift) {
        const float* pilot = plane.pilot->from(kBlock * x + kReach - static_cast<int>(shift % kShiftsAcross),
                                               kBlock * y + kReach - static_cast<int>(shift / kShiftsAcross));
        const float correlation = simd.dot_block(samples.data(), pilot, plane.pilot->row());
        block.correlations[shift] += trust_[p] * correlation;
        if (shift == kNoShift) block.plane_correlations[p] = correlation;
      }
      for (size_t i = 0; i < kDecoys.size(); ++i) {
        const float* decoy = plane.pilot->from(kBlock * x + kDecoys[i][0], kBlock * y + kDecoys[i][1]);
        block.decoys[i] += trust_[p] * simd.dot_block(samples.data(), decoy, plane.pilot->row());
      }
      correlations_ += kShifts + kDecoys.size();
      block.plane_variances[p] = variance;
      block.variance += trust_[p] * trust_[p] * variance;
    }
    if (block.variance > 0) blocks_.push_back(block);
  }

  // Each block's shift, from its neighbourhood. A wide pool lags behind a bend, so `closely` prefers a
  // narrow one where that is clear enough.
  std::vector<Measurement> find_peaks(bool closely = false) {
    const Blocks area = bounds(blocks_);
    std::vector<const Block*> placed(area.size());
    for (const Block& block : blocks_) placed[area.index(block.x, block.y)] = &block;
    std::vector<Measurement> measurements;
    for (Block& block : blocks_) {
      Peak peak = closely ? pooled_peak(block, kNarrowPool, area, placed) : Peak{};
      if (peak.score < kClear) peak = pooled_peak(block, kWidePool, area, placed);
      block.peak = peak.score;
      if (peak.weight > 0) measurements.push_back({block.x, block.y, peak.shift, peak.weight});
    }
    return measurements;
  }

  // Returns the number of blocks that were not wanted before.
  size_t want_around(const Block& block, int reach) {
    size_t added = 0;
    for (int y = block.y - reach; y <= block.y + reach; ++y) {
      for (int x = block.x - reach; x <= block.x + reach; ++x) {
        if (!limits_.holds(x, y) || wanted_[limits_.index(x, y)]) continue;
        wanted_[limits_.index(x, y)] = true;
        ++added;
      }
    }
    return added;
  }

  size_t grow(int reach) {
    size_t added = 0;
    for (const Block& block : blocks_) added += block.peak >= kShown ? want_around(block, reach) : 0;
    return added;
  }

  [[nodiscard]] Blocks with_frontier() const {
    const Blocks area = bounds(blocks_);
    return {area.left - kStride, area.top - kStride, area.width + 2 * kStride, area.height + 2 * kStride};
  }

  [[nodiscard]] std::array<double, 2> plane_scores(std::array<double, 2>& variances) const {
    std::array<double, 2> scores{};
    for (const Block& block : blocks_) {
      for (size_t p = 0; p < planes_.size(); ++p) {
        scores[p] += block.plane_correlations[p];
        variances[p] += block.plane_variances[p];
      }
    }
    for (size_t p = 0; p < planes_.size(); ++p) scores[p] /= std::sqrt(variances[p] + 1e-30);
    return scores;
  }

  // Each plane counts by its pilot over its noise. One that shows none is dropped, which halves the work.
  void weigh_planes() {
    std::array<double, 2> variances{};
    const std::array<double, 2> scores = plane_scores(variances);
    const double best = std::max(std::abs(scores[0]), std::abs(scores[1]));
    for (size_t p = 0; p < planes_.size(); ++p) {
      const bool is_lost = std::abs(scores[p]) < best / 4;
      trust_[p] = is_lost ? 0 : static_cast<float>(scores[p] / std::sqrt(variances[p] + 1e-30));
    }
  }

  [[nodiscard]] double score(Freedom freedom) const {
    double sum = 0;
    for (const Block& block : blocks_) sum += block.correlations[kNoShift] / std::sqrt(block.variance);
    const auto count = static_cast<double>(blocks_.size());
    const double terms =
        (freedom == Freedom::kAffine ? 0 : 4) + (freedom == Freedom::kBent ? 2 * count / kBlocksForATerm : 0);
    // By Akaike's criterion, a fitted term must add 2 to the squared score to be worth having.
    return std::sqrt(std::max(std::max(sum, 0.0) * sum / count - 2 * terms, 0.0));
  }

  [[nodiscard]] Track result(Freedom freedom) const {
    Track found{warp_, freedom, score(freedom), bounds(blocks_), {}, {}};
    found.block_scores.assign(found.area.size(), std::numeric_limits<float>::quiet_NaN());
    for (const Block& block : blocks_) {
      found.block_scores[found.area.index(block.x, block.y)] =
          block.correlations[kNoShift] / std::sqrt(block.variance);
    }
    std::array<double, 2> variances{};
    found.plane_scores = plane_scores(variances);
    return found;
  }

  const std::vector<TrackedPlane>& planes_;
  Blocks limits_;
  Freedom rigid_;
  std::vector<bool> wanted_;    // by block of `limits_`
  std::array<float, 2> trust_;  // by plane; its sign is the pilot's
  Warp warp_;
  std::vector<Block> blocks_;
  size_t correlations_ = 0;
};

}  // namespace

PilotPattern::PilotPattern(const std::vector<Tone>& tones) {
  constexpr size_t kPeriod = kPilotPeriod;
  std::array<float, kPeriod> wave{};
  std::vector<float> period(kPeriod * kPeriod);
  for (const Tone& tone : tones) {
    for (size_t i = 0; i < kPeriod; ++i)
      wave[i] = static_cast<float>(
          elementary::direction(2 * kPi * static_cast<double>(i) / kPeriod + tone.phase).cosine);
    for (size_t i = 0; i < period.size(); ++i)
      period[i] += wave[(static_cast<size_t>(tone.fx + kPilotPeriod) * i +
                         static_cast<size_t>(tone.fy) * (i / kPeriod)) %
                        kPeriod];
  }
  lay_out({period.data(), kPeriod, kPeriod});
}

PilotPattern::PilotPattern(ConstPlane period) { lay_out(period); }

// With a mean power of 1.
void PilotPattern::lay_out(ConstPlane period) {
  require(period.width == period.height && is_power_of_two(period.width) && period.width >= kBlock,
          "a pattern's period is a square whose side is a power of two, from 32");
  const double power = sum_of_products(period.data, period.data, period.size());
  require(power > 0 && std::isfinite(power), "a pattern must be finite, and not blank");
  const auto scale = static_cast<float>(std::sqrt(static_cast<double>(period.size()) / power));
  period_ = period.width;
  samples_.resize(4 * row() * row());
  float* to = samples_.data();
  for (size_t parities = 0; parities < 4; ++parities) {
    for (size_t y = 0; y < row(); ++y) {
      const float* from = period.row((2 * y + parities / 2) & (period_ - 1));
      for (size_t x = 0; x < row(); ++x) *to++ = scale * from[(2 * x + parities % 2) & (period_ - 1)];
    }
  }
}

const float* PilotPattern::from(int x, int y) const {
  const size_t column =
      static_cast<size_t>(x) & (period_ - 1);  // the period divides 2^64, so this wraps rightly
  const size_t line = static_cast<size_t>(y) & (period_ - 1);
  return &samples_[((line % 2 * 2 + column % 2) * row() + line / 2) * row() + column / 2];
}

Track track(const std::vector<TrackedPlane>& planes, const Start& start, double hopeless) {
  require(planes.size() == 1 || planes.size() == 2, "the pilot has one or two planes");
  for (const TrackedPlane& plane : planes) {
    require(std::min(plane.samples.width, plane.samples.height) >= 2 &&
                plane.samples.size() <= size_t{1} << 30 &&
                std::max(plane.samples.width, plane.samples.height) <= size_t{1} << 24,
            "a plane to track in is too small or too large");
    require(plane.step > 0 && std::isfinite(plane.step), "a plane's step must be positive");
  }
  start.map.check();
  require(std::abs(start.centre.x) < 1e6 && std::abs(start.centre.y) < 1e6, "the start is too far out");
  Tracker tracker(planes, start);
  Track found = tracker.run(hopeless);
  found.correlations = tracker.correlations();
  return found;
}

}  // namespace sidemark::search
