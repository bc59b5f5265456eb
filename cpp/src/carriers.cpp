#include "sidemark/carriers.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "kernels/table.h"
#include "support.h"

namespace sidemark {
namespace {

void check_slots(const std::vector<Slot>& slots, size_t buckets) {
  require(buckets >= 1 && buckets <= kMaxBuckets, "the number of buckets must be 1 to 32768");
  Slot highest = 0;
  for (const Slot slot : slots) highest = std::max(highest, slot);
  require(highest < 2 * buckets, "a slot names a bucket that does not exist");
}

// Sums weights * values by bucket. Negative samples count `negative` times.
std::vector<float> fold(const std::vector<Slot>& slots, size_t buckets, const float* values,
                        const float* weights, float negative) {
  std::vector<float> sums(2 * buckets);
  if (weights != nullptr) {
    for (size_t i = 0; i < slots.size(); ++i) sums[slots[i]] += values[i] * weights[i];
  } else {
    for (size_t i = 0; i < slots.size(); ++i) sums[slots[i]] += values[i];
  }
  std::vector<float> folded(buckets);
  for (size_t b = 0; b < buckets; ++b) folded[b] = sums[2 * b] + negative * sums[2 * b + 1];
  return folded;
}

void unfold(const std::vector<Slot>& slots, const float* buckets, size_t count, float scale, float* out) {
  std::vector<float> by_slot(2 * count);
  for (size_t b = 0; b < count; ++b) {
    by_slot[2 * b] = scale * buckets[b];
    by_slot[2 * b + 1] = -scale * buckets[b];
  }
  for (size_t i = 0; i < slots.size(); ++i) out[i] = by_slot[slots[i]];
}

std::vector<float> normalised(std::vector<float> gains) {
  const double total = std::accumulate(gains.begin(), gains.end(), 0.0);
  require(total > 0 && std::isfinite(total), "the gains must have a positive, finite sum");
  for (float& gain : gains) gain = static_cast<float>(gain / total);
  return gains;
}

void hadamard(std::vector<float>& values) {
  const size_t order = values.size();
  const Scratch<float> work(2 * order);
  std::copy_n(values.data(), order, work.data());
  kernels().hadamard(work.data(), order);
  std::copy_n(work.data(), order, values.data());
}

void subtract(const float* symbols, size_t count, float* out) {
  for (size_t j = 0; j < count; ++j) out[j] -= symbols[j];
}

// Calls use(symbol, words) with each carrier's signs for the group of samples from `start`.
template <typename Use>
void for_each_carrier(const Seed& seed, size_t symbols, size_t start, Use use) {
  alignas(64) std::array<uint32_t, ChaCha20::kGroupWords> words{};
  for (size_t j = 0; j < symbols; ++j) {
    ChaCha20(seed, {static_cast<uint32_t>(j), 0, 0})
        .group(static_cast<uint32_t>(start / kGroupSamples), words.data());
    use(j, words.data());
  }
}

}  // namespace

Carriers::Carriers(size_t samples, size_t symbols) : samples_(samples), symbols_(symbols) {
  require(samples >= 1 && samples <= UINT32_MAX, "the number of samples must be 1 to 2^32 - 1");
  require(symbols >= 1 && symbols <= kMaxBuckets, "the number of symbols must be 1 to 32768");
}

DenseCarriers::DenseCarriers(const Seed& seed, size_t samples, size_t symbols)
    : Carriers(samples, symbols), seed_(seed) {}

void DenseCarriers::spread(const float* symbols, float* out) const {
  const Kernels& simd = kernels();
  const Scratch<float> sums(kGroupSamples);
  for (size_t start = 0; start < samples(); start += kGroupSamples) {
    std::fill_n(sums.data(), kGroupSamples, 0.0F);
    for_each_carrier(seed_, this->symbols(), start, [&](size_t j, const uint32_t* words) {
      simd.add_signed(words, symbols[j], sums.data());
    });
    std::copy_n(sums.data(), std::min(kGroupSamples, samples() - start), out + start);
  }
}

void DenseCarriers::despread(const float* values, const float* weights, float* out) const {
  const Kernels& simd = kernels();
  const Scratch<float> group(kGroupSamples);
  std::vector<double> totals(symbols());
  for (size_t start = 0; start < samples(); start += kGroupSamples) {
    const size_t count = std::min(kGroupSamples, samples() - start);
    std::fill(std::copy_n(values + start, count, group.data()), group.data() + kGroupSamples, 0.0F);
    for (size_t i = 0; weights != nullptr && i < count; ++i) group[i] *= weights[start + i];
    for_each_carrier(seed_, symbols(), start, [&](size_t j, const uint32_t* words) {
      totals[j] += simd.dot_signed(words, group.data());
    });
  }
  std::transform(totals.begin(), totals.end(), out, [](double total) { return static_cast<float>(total); });
}

Interference DenseCarriers::interference(const float* gains) const {
  return [this, shares = normalised({gains, gains + samples()})](const float* symbols, float* out) {
    std::vector<float> spread_out(samples());
    spread(symbols, spread_out.data());
    despread(spread_out.data(), shares.data(), out);
    subtract(symbols, this->symbols(), out);
  };
}

std::vector<Slot> keyed_slots(const Seed& seed, uint32_t stream, size_t samples, size_t buckets) {
  check_slots({}, buckets);
  const std::vector<uint32_t> order = keyed_permutation(ChaCha20(seed, {stream, 1, 0}), samples);
  const std::vector<uint32_t> signs = ChaCha20(seed, {stream, 2, 0}).words(divide_up(samples, 32));
  std::vector<Slot> slots(samples);
  for (size_t i = 0; i < samples; ++i) {
    const uint32_t bucket = order[i] % static_cast<uint32_t>(buckets);
    slots[i] = static_cast<Slot>(2 * bucket + ((signs[i / 32] >> (i % 32)) & 1));
  }
  return slots;
}

HadamardCarriers::HadamardCarriers(std::vector<Slot> slots, size_t buckets, std::vector<uint32_t> rows)
    : Carriers(slots.size(), rows.size()),
      slots_(std::move(slots)),
      buckets_(buckets),
      rows_(std::move(rows)) {
  require(is_power_of_two(buckets), "the number of buckets must be a power of two");
  check_slots(slots_, buckets);
  require(*std::max_element(rows_.begin(), rows_.end()) < buckets, "a row is outside the Hadamard matrix");
}

std::vector<float> HadamardCarriers::to_buckets(const float* symbols) const {
  std::vector<float> buckets(buckets_);
  for (size_t j = 0; j < rows_.size(); ++j) buckets[rows_[j]] += symbols[j];
  hadamard(buckets);
  return buckets;
}

void HadamardCarriers::to_symbols(std::vector<float> buckets, float* out) const {
  hadamard(buckets);
  for (size_t j = 0; j < rows_.size(); ++j) out[j] = buckets[rows_[j]];
}

void HadamardCarriers::spread(const float* symbols, float* out) const {
  unfold(slots_, to_buckets(symbols).data(), buckets_, 1, out);
}

void HadamardCarriers::despread(const float* values, const float* weights, float* out) const {
  to_symbols(fold(slots_, buckets_, values, weights, -1), out);
}

// The signs cancel in G' D G, so once D is summed by bucket no round touches the samples again.
Interference HadamardCarriers::interference(const float* gains) const {
  return [this, shares = normalised(fold(slots_, buckets_, gains, nullptr, 1))](const float* symbols,
                                                                                float* out) {
    std::vector<float> buckets = to_buckets(symbols);
    for (size_t b = 0; b < buckets_; ++b) buckets[b] *= shares[b];
    to_symbols(std::move(buckets), out);
    subtract(symbols, rows_.size(), out);
  };
}

DisjointCarriers::DisjointCarriers(std::vector<Slot> slots, size_t symbols)
    : Carriers(slots.size(), symbols), slots_(std::move(slots)) {
  check_slots(slots_, symbols);
}

void DisjointCarriers::spread(const float* symbols, float* out) const {
  unfold(slots_, symbols, this->symbols(), std::sqrt(static_cast<float>(this->symbols())), out);
}

void DisjointCarriers::despread(const float* values, const float* weights, float* out) const {
  const float scale = std::sqrt(static_cast<float>(symbols()));
  const std::vector<float> sums = fold(slots_, symbols(), values, weights, -1);
  for (size_t j = 0; j < sums.size(); ++j) out[j] = scale * sums[j];
}

Interference DisjointCarriers::interference(const float* gains) const {
  return [shares = normalised(fold(slots_, symbols(), gains, nullptr, 1))](const float* symbols, float* out) {
    const auto count = static_cast<float>(shares.size());
    for (size_t j = 0; j < shares.size(); ++j) out[j] = (count * shares[j] - 1) * symbols[j];
  };
}

}  // namespace sidemark
