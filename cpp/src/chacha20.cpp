#include "sidemark/chacha20.h"

#include <algorithm>
#include <cstring>

#include "kernels/table.h"
#include "support.h"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "keystream words are copied as bytes");

namespace sidemark {

// RFC 8439, section 2.3: "expand 32-byte k", the key, the block counter and the nonce.
ChaCha20::ChaCha20(const Seed& seed, const Nonce& nonce)
    : state_{0x61707865, 0x3320646e, 0x79622d32, 0x6b206574} {
  std::memcpy(&state_[4], seed.data(), seed.size());
  std::copy(nonce.begin(), nonce.end(), &state_[13]);
}

void ChaCha20::group(uint32_t index, uint32_t* words) const {
  kernels().chacha_group(state_.data(), index * static_cast<uint32_t>(kGroupBlocks), words);
}

void ChaCha20::bytes(uint64_t position, size_t count, uint8_t* out) const {
  constexpr uint64_t kStreamBytes = uint64_t{64} << 32;
  constexpr size_t kGroupBytes = 4 * kGroupWords;
  require(position <= kStreamBytes && count <= kStreamBytes - position, "past the end of the keystream");
  const Kernels& simd = kernels();
  alignas(64) std::array<uint32_t, kGroupWords> side_by_side{};
  alignas(64) std::array<uint8_t, kGroupBytes> in_order{};
  while (count > 0) {
    group(static_cast<uint32_t>(position / kGroupBytes), side_by_side.data());
    simd.transpose(side_by_side.data(), 16, 16, 16, in_order.data(), 16);
    const size_t skipped = position % kGroupBytes;
    const size_t taken = std::min(count, kGroupBytes - skipped);
    std::memcpy(out, in_order.data() + skipped, taken);
    out += taken;
    position += taken;
    count -= taken;
  }
}

std::vector<uint32_t> ChaCha20::words(size_t count) const {
  std::vector<uint32_t> out(count);
  bytes(0, 4 * count, reinterpret_cast<uint8_t*>(out.data()));
  return out;
}

std::vector<uint32_t> keyed_permutation(const ChaCha20& generator, size_t count) {
  require(count <= UINT32_MAX, "too many items to shuffle");
  // Item i takes the place of word i, which is never needed again.
  std::vector<uint32_t> items = generator.words(count);
  for (size_t i = 0; i < count; ++i) {
    const size_t other = (uint64_t{items[i]} * (i + 1)) >> 32;
    items[i] = items[other];
    items[other] = static_cast<uint32_t>(i);
  }
  return items;
}

}  // namespace sidemark
