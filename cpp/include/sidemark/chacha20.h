// ChaCha20 (RFC 8439) as a generator that is addressable by position.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace sidemark {

using Seed = std::array<uint8_t, 32>;
using Nonce = std::array<uint32_t, 3>;

class ChaCha20 {
 public:
  static constexpr size_t kGroupBlocks = 16;
  static constexpr size_t kGroupWords = 256;

  ChaCha20(const Seed& seed, const Nonce& nonce);

  // Blocks 16 * index to 16 * index + 15, side by side: word t of block l is words[16 * t + l].
  void group(uint32_t index, uint32_t* words) const;

  // `count` bytes of the keystream from byte `position`.
  void bytes(uint64_t position, size_t count, uint8_t* out) const;

  // The first `count` little-endian words of the keystream.
  [[nodiscard]] std::vector<uint32_t> words(size_t count) const;

 private:
  std::array<uint32_t, 16> state_{};
};

// 0 to count - 1 shuffled by Fisher-Yates: item i swaps with item (word[i] * (i + 1)) >> 32, for rising i.
std::vector<uint32_t> keyed_permutation(const ChaCha20& generator, size_t count);

}  // namespace sidemark
