#include "search/peaks.h"

#include <algorithm>
#include <cmath>

#include "kernels/table.h"
#include "support.h"

namespace sidemark::search {
namespace {

// Of a level on noise, whose power is exponential.
constexpr double kMeanLevel = 0.729, kLevelDeviation = 0.873;
constexpr double kWorthKeeping = 3.5;  // deviations
constexpr size_t kTonesInAByte = 56;   // so that two planes' squares fit in 16 bits
static_assert(2 * (kTonesInAByte * kTopLevel) * (kTonesInAByte * kTopLevel) < 65536);

}  // namespace

Peaks::Peaks(const std::vector<PilotPlane>& planes, size_t count) : count_(count) {
  for (size_t p = 0; p < planes.size(); ++p) {
    const auto tones = static_cast<double>(planes[p].tones.size());
    const auto bytes = static_cast<double>(divide_up(planes[p].tones.size(), kTonesInAByte));
    means_[p] = static_cast<uint16_t>(std::lround(kMeanLevel * tones / bytes));
    deviation_ = std::max(deviation_, kLevelDeviation * std::sqrt(tones) / bytes);
  }
  bar_ = static_cast<int>((kWorthKeeping * deviation_) * (kWorthKeeping * deviation_));
}

void Peaks::slide(const std::vector<SlidingMap>& maps, size_t rows, size_t columns, const MapAt& map_at) {
  const Kernels& simd = kernels();
  for (Sums& sums : sums_) {
    for (std::vector<uint8_t>& own : sums) own.resize(columns);
  }
  tried_ += 2 * rows * columns;
  for (size_t row = next_row(maps, 0, rows, columns); row < rows;
       row = next_row(maps, row + 1, rows, columns)) {
    for (size_t p = 0; p < maps.size(); ++p) add_tones(maps[p], p, row);
    for (const bool is_mirrored : {false, true}) {
      const Sums& sums = sums_[is_mirrored ? 1 : 0];
      for (size_t from = 0; from < columns;) {
        from += simd.find_excess(&sums[0][from], &sums[1][from], means_.data(), bar_, columns - from);
        for (const size_t end = std::min(from + kLevelBatch, columns); from < end; ++from) {
          const int own = excess(sums, from);
          if (own > bar_ && own >= excess(sums, (from + 1) % columns) &&
              (from == 0 || own > excess(sums, from - 1)))
            keep({map_at(row, from, is_mirrored), static_cast<double>(own)});
        }
      }
    }
  }
}

void Peaks::append_to(std::vector<Pose>& poses) const {
  for (const Pose& peak : best_) poses.push_back({peak.map, std::sqrt(peak.score) / deviation_});
}

// The next that may hold a peak. With one plane, nearly all are passed over without being stored.
size_t Peaks::next_row(const std::vector<SlidingMap>& maps, size_t row, size_t rows, size_t columns) const {
  const SlidingMap& map = maps[0];
  if (row == rows || maps.size() > 1 || map.offsets.size() > kTonesInAByte) return row;
  const auto bar = static_cast<uint8_t>(means_[0] + static_cast<int>(std::sqrt(bar_)));
  return row + kernels().find_row({&map.levels[row * map.stride], map.offsets.data(), map.offsets.size(),
                                   columns, map.stride},
                                  rows - row, bar);
}

// More tones than a byte can sum are averaged by groups.
void Peaks::add_tones(const SlidingMap& map, size_t plane, size_t row) {
  const size_t tones = map.offsets.size();
  const size_t columns = sums_[0][plane].size();
  const auto sum_group = [&](size_t first) {
    kernels().sum_levels({&map.levels[row * map.stride], &map.offsets[first],
                          std::min(kTonesInAByte, tones - first), columns, map.stride},
                         sums_[0][plane].data(), sums_[1][plane].data());
  };
  if (tones <= kTonesInAByte) {
    sum_group(0);
    return;
  }
  std::vector<size_t> totals(2 * columns);
  for (size_t first = 0; first < tones; first += kTonesInAByte) {
    sum_group(first);
    for (size_t i = 0; i < totals.size(); ++i) totals[i] += sums_[i / columns][plane][i % columns];
  }
  for (size_t i = 0; i < totals.size(); ++i)
    sums_[i / columns][plane][i % columns] =
        static_cast<uint8_t>(totals[i] / divide_up(tones, kTonesInAByte));
}

// Either plane may have lost its pilot, so only what each has above its mean counts.
int Peaks::excess(const Sums& sums, size_t column) const {
  const int first = std::max(sums[0][column] - means_[0], 0);
  const int second = std::max(sums[1][column] - means_[1], 0);
  return first * first + second * second;
}

void Peaks::keep(const Pose& peak) {
  const auto better = [](const Pose& a, const Pose& b) { return a.score > b.score; };
  best_.insert(std::upper_bound(best_.begin(), best_.end(), peak, better), peak);
  if (best_.size() <= count_) return;
  bar_ = static_cast<int>(best_.back().score);
  best_.pop_back();
}

}  // namespace sidemark::search
