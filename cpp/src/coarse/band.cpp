#include "band.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "kernels/table.h"
#include "support.h"

namespace sidemark::coarse {
namespace {

constexpr size_t kSpans = 8;         // between nine rings
constexpr double kRingFloor = 1;     // so that a flat picture's weights stay finite
constexpr size_t kSolverRounds = 3;  // a fourth changes the cost by 0.02 dB

double dot_product(const std::vector<float>& first, const std::vector<float>& second) {
  double sum = 0;
  for (size_t i = 0; i < first.size(); ++i) sum += static_cast<double>(first[i]) * second[i];
  return sum;
}

void add_scaled(const std::vector<float>& values, double scale, std::vector<float>& sums) {
  const auto factor = static_cast<float>(scale);
  for (size_t i = 0; i < sums.size(); ++i) sums[i] += factor * values[i];
}

}  // namespace

Band::Band(size_t inner, const std::vector<Slot>& slots, std::vector<uint32_t> rows)
    : rows_(std::move(rows)) {
  const size_t size = slots.size();
  require(size >= kStrip * kSpans && is_power_of_two(size), "a band's size is a power of two, from 128");
  require(!rows_.empty() && *std::max_element(rows_.begin(), rows_.end()) < size,
          "a row is outside the Hadamard matrix");
  std::vector<std::tuple<size_t, size_t, size_t>> candidates;
  for (size_t v = 1; v < kOrders; ++v) {
    for (size_t u = 1; u < kOrders; ++u) {
      const size_t square = u * u + v * v;
      if (square >= inner * inner && square < kOrders * kOrders) candidates.emplace_back(square, v, u);
    }
  }
  require(inner < kOrders && size <= candidates.size(), "the band does not fit in the miniature");
  std::sort(candidates.begin(), candidates.end());
  places_.fill(std::vector<uint16_t>(size));
  signs_.fill(std::vector<float>(size));
  const size_t span = size / kSpans;
  for (size_t i = 0; i < size; ++i) {
    const auto [square, v, u] = candidates[i];
    const size_t bucket = slots[i] / 2;
    require(bucket < size && places_[0][bucket] == 0, "each coefficient needs a bucket of its own");
    orders_ = std::max({orders_, u + 1, v + 1});
    buckets_.push_back(static_cast<uint16_t>(bucket));
    squared_radii_.push_back(static_cast<float>(square));
    outer_shares_.push_back((static_cast<float>(i % span) + 0.5F) / static_cast<float>(span));
    places_[0][bucket] = static_cast<uint16_t>(v * kOrders + u);
    places_[1][bucket] = static_cast<uint16_t>(u * kOrders + v);
    for (Pose pose = 0; pose < kPoses; ++pose) {
      const auto [across, down] = pose < 4 ? std::pair(u, v) : std::pair(v, u);
      signs_[pose][bucket] = (slots[i] ^ (across & pose) ^ (down & (pose >> 1))) % 2 == 0 ? 1.0F : -1.0F;
    }
  }
}

Band::Weights Band::weigh(const float* coefficients, Pose pose) const {
  const size_t size = buckets_.size();
  const size_t span = size / kSpans;
  const std::vector<uint16_t>& places = places_[pose / 4];
  std::array<double, kSpans + 1> rings{};
  for (size_t ring = 0; ring < kSpans; ++ring) {
    float whole = 0;
    float outer = 0;
    for (size_t i = ring * span; i < (ring + 1) * span; ++i) {
      const float value = coefficients[places[buckets_[i]]];
      const float energy = value * value * squared_radii_[i];
      whole += energy;
      outer += energy * outer_shares_[i];
    }
    require(std::isfinite(whole), "the coefficients are not finite");
    rings[ring] += whole - outer;
    rings[ring + 1] += outer;
  }
  for (size_t ring = 0; ring <= kSpans; ++ring) {
    const double shares = static_cast<double>(span) * (ring % kSpans == 0 ? 0.5 : 1);
    rings[ring] = 1 / std::sqrt(rings[ring] / shares + kRingFloor);
  }
  const double unit = 1 / std::sqrt(static_cast<double>(size));  // makes the carriers orthonormal
  Weights weights{std::vector<float>(size)};
  double power = 0;
  for (size_t ring = 0; ring < kSpans; ++ring) {
    const auto inner = static_cast<float>(rings[ring] * unit);
    const auto rise = static_cast<float>((rings[ring + 1] - rings[ring]) * unit);
    for (size_t i = ring * span; i < (ring + 1) * span; ++i)
      weights.by_bucket[buckets_[i]] = inner + rise * outer_shares_[i];
    power += (rings[ring] * (rings[ring] + rings[ring + 1]) + rings[ring + 1] * rings[ring + 1]) / 3;
  }
  for (size_t bucket = 0; bucket < size; ++bucket) weights.by_bucket[bucket] *= signs_[pose][bucket];
  weights.gain = std::sqrt(power / kSpans);
  return weights;
}

void Band::despread(const float* coefficients, Pose pose, const Weights& weights, float* work,
                    float* out) const {
  const std::vector<uint16_t>& places = places_[pose / 4];
  for (size_t bucket = 0; bucket < places.size(); ++bucket)
    work[bucket] = coefficients[places[bucket]] * weights.by_bucket[bucket];
  kernels().hadamard(work, places.size());
  for (size_t j = 0; j < rows_.size(); ++j) out[j] = work[rows_[j]];
}

Projections Band::project(const float* sets, size_t count, Pose pose) const {
  require(pose < kPoses && count >= 1, "there are eight poses, and at least one set");
  const Weights weights = weigh(sets, pose);
  const Scratch<float> work(2 * buckets_.size());
  Projections projections{std::vector<float>(count * carriers()), weights.gain};
  for (size_t set = 0; set < count; ++set)
    despread(sets + set * kSetSize, pose, weights, work.data(), &projections.values[set * carriers()]);
  return projections;
}

// The change is mask * synthesise(spread(a)), and conjugate gradients solve (G + ridge) a = wanted, where G
// takes a to the moves. The change and the moves are linear in a, so they are added up in its place.
Change Band::least_change(const float* coefficients, const float* mask, const std::vector<float>& wanted,
                          double ridge) const {
  require(wanted.size() <= carriers() && ridge > 0,
          "too many moves are wanted, or the ridge is not positive");
  const size_t size = buckets_.size();
  const Weights weights = weigh(coefficients, 0);
  const auto even = static_cast<float>(1 / (weights.gain * weights.gain));
  const Scratch<float> work(2 * size);

  Change total{std::vector<float>(kSide * kSide), std::vector<float>(wanted.size())};
  Change step = total;
  std::vector<float> set(kSetSize);
  std::vector<float> symbols(carriers());
  std::vector<float> residual = wanted;
  std::vector<float> direction = wanted;
  double left = dot_product(residual, residual);
  for (size_t round = 0; round < kSolverRounds && left > 0; ++round) {
    std::fill_n(work.data(), size, 0.0F);
    for (size_t j = 0; j < direction.size(); ++j) work[rows_[j]] += direction[j];
    kernels().hadamard(work.data(), size);
    std::fill(set.begin(), set.end(), 0.0F);
    for (size_t i = 0; i < size; ++i) set[places_[0][i]] = work[i] * weights.by_bucket[i] * even;
    synthesise(set.data(), orders_, step.miniature.data());
    for (size_t i = 0; i < kSide * kSide; ++i) step.miniature[i] *= mask[i];
    analyse(step.miniature.data(), orders_, set.data());
    despread(set.data(), 0, weights, work.data(), symbols.data());
    std::copy_n(symbols.begin(), wanted.size(), step.moves.begin());

    const double length =
        left / (dot_product(direction, step.moves) + ridge * dot_product(direction, direction));
    add_scaled(step.miniature, length, total.miniature);
    add_scaled(step.moves, length, total.moves);
    add_scaled(step.moves, -length, residual);
    add_scaled(direction, -length * ridge, residual);
    const double before = std::exchange(left, dot_product(residual, residual));
    const auto kept = static_cast<float>(left / before);
    for (size_t j = 0; j < direction.size(); ++j) direction[j] = residual[j] + kept * direction[j];
  }
  return total;
}

}  // namespace sidemark::coarse
