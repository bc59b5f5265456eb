// The spread transform of Le Guelvouit and Pateux, "Wide spread spectrum watermarking with side information
// and interference cancellation", section 2.3. G has a row for each sample and a column for each symbol, and
// every row has energy n.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "sidemark/chacha20.h"

namespace sidemark {

// Maps n symbols to the n values that they add to one another: G' D G w / trace(D) - w.
using Interference = std::function<void(const float* symbols, float* out)>;

class Carriers {
 public:
  Carriers(size_t samples, size_t symbols);
  Carriers(const Carriers&) = delete;
  Carriers(Carriers&&) = delete;
  Carriers& operator=(const Carriers&) = delete;
  Carriers& operator=(Carriers&&) = delete;
  virtual ~Carriers() = default;

  [[nodiscard]] size_t samples() const { return samples_; }
  [[nodiscard]] size_t symbols() const { return symbols_; }

  // out = G symbols.
  virtual void spread(const float* symbols, float* out) const = 0;
  // out = G' (weights * values). Null weights are ones.
  virtual void despread(const float* values, const float* weights, float* out) const = 0;
  // `gains` is D: beta * gamma * sigma_W for each sample. The result must not outlive the carriers.
  [[nodiscard]] virtual Interference interference(const float* gains) const = 0;

 private:
  size_t samples_;
  size_t symbols_;
};

// Independent signs, drawn as they are used and never stored. Column j is the stream with nonce (j, 0, 0).
// Its sample 8192 g + 512 t + 16 b + l is -1 where bit 31 - b of word t of block 16 g + l is set.
class DenseCarriers final : public Carriers {
 public:
  DenseCarriers(const Seed& seed, size_t samples, size_t symbols);
  void spread(const float* symbols, float* out) const override;
  void despread(const float* values, const float* weights, float* out) const override;
  [[nodiscard]] Interference interference(const float* gains) const override;

 private:
  Seed seed_;
};

// A slot is 2 * bucket + (1 if the sample's sign is negative).
using Slot = uint16_t;
constexpr size_t kMaxBuckets = 32768;

// Balanced buckets and random signs, from the streams with nonces (stream, 1, 0) and (stream, 2, 0).
std::vector<Slot> keyed_slots(const Seed& seed, uint32_t stream, size_t samples, size_t buckets);

// G[i, j] = sign[i] * H[bucket[i], rows[j]], with H the Sylvester-Hadamard matrix of order `buckets`.
class HadamardCarriers final : public Carriers {
 public:
  HadamardCarriers(std::vector<Slot> slots, size_t buckets, std::vector<uint32_t> rows);
  void spread(const float* symbols, float* out) const override;
  void despread(const float* values, const float* weights, float* out) const override;
  [[nodiscard]] Interference interference(const float* gains) const override;

 private:
  [[nodiscard]] std::vector<float> to_buckets(const float* symbols) const;
  void to_symbols(std::vector<float> buckets, float* out) const;

  std::vector<Slot> slots_;
  size_t buckets_;
  std::vector<uint32_t> rows_;
};

// One symbol a sample (section 3.1): G[i, bucket[i]] = sign[i] * sqrt(n). The columns are orthogonal, so
// their "interference" is only the unevenness of the symbols' gains.
class DisjointCarriers final : public Carriers {
 public:
  DisjointCarriers(std::vector<Slot> slots, size_t symbols);
  void spread(const float* symbols, float* out) const override;
  void despread(const float* values, const float* weights, float* out) const override;
  [[nodiscard]] Interference interference(const float* gains) const override;

 private:
  std::vector<Slot> slots_;
};

}  // namespace sidemark
