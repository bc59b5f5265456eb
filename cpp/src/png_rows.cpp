#include "png_rows.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <functional>
#include <queue>
#include <utility>

#include "support.h"

namespace sidemark {
namespace {

constexpr uint8_t kPaethFilter = 4;
constexpr size_t kEndOfBlock = 256;
constexpr size_t kSymbols = 257;
constexpr uint32_t kLongestCode = 15;

using Counts = std::array<uint64_t, kSymbols>;
using Lengths = std::array<uint32_t, kSymbols>;

Counts count_symbols(const uint8_t* bytes, size_t count) {
  std::array<Counts, 4> tables{};  // neighbours are often equal, and would wait for each other on one table
  size_t i = 0;
  for (; i + 4 <= count; i += 4) {
    for (size_t turn = 0; turn < 4; ++turn) ++tables[turn][bytes[i + turn]];
  }
  for (; i < count; ++i) ++tables[0][bytes[i]];
  for (size_t byte = 0; byte < kEndOfBlock; ++byte)
    tables[0][byte] += tables[1][byte] + tables[2][byte] + tables[3][byte];
  tables[0][kEndOfBlock] = 1;
  return tables[0];
}

Lengths huffman_lengths(const Counts& counts) {
  using Node = std::pair<uint64_t, size_t>;  // its count and its number
  std::priority_queue<Node, std::vector<Node>, std::greater<>> roots;
  for (size_t symbol = 0; symbol < kSymbols; ++symbol) {
    if (counts[symbol] > 0) roots.emplace(counts[symbol], symbol);
  }
  std::array<size_t, 2 * kSymbols> parents{};  // 0 for none
  for (size_t node = kSymbols; roots.size() > 1; ++node) {
    uint64_t total = 0;
    for (int child = 0; child < 2; ++child, roots.pop()) {
      total += roots.top().first;
      parents[roots.top().second] = node;
    }
    roots.emplace(total, node);
  }
  Lengths lengths{};
  for (size_t symbol = 0; symbol < kSymbols; ++symbol) {
    for (size_t node = parents[symbol]; node != 0; node = parents[node]) ++lengths[symbol];
  }
  return lengths;
}

// Rare symbols are counted as less rare, until the longest code fits.
Lengths limited_lengths(Counts counts) {
  for (uint64_t least = 2;; least *= 2) {
    const Lengths lengths = huffman_lengths(counts);
    if (*std::max_element(lengths.begin(), lengths.end()) <= kLongestCode) return lengths;
    for (uint64_t& count : counts) count = count > 0 ? std::max(count, least) : 0;
  }
}

struct BitField {
  uint32_t value = 0, length = 0;
};

// Deflate sends a code from its top bit, and all else from the bottom one.
BitField as_code(uint32_t code, uint32_t length) {
  BitField reversed{0, length};
  for (uint32_t bit = 0; bit < length; ++bit) reversed.value |= ((code >> bit) & 1) << (length - 1 - bit);
  return reversed;
}

std::array<BitField, kSymbols> canonical_codes(const Lengths& lengths) {
  std::array<BitField, kSymbols> codes{};
  for (uint32_t length = 1, next = 0; length <= kLongestCode; ++length, next *= 2) {
    for (size_t symbol = 0; symbol < kSymbols; ++symbol) {
      if (lengths[symbol] == length) codes[symbol] = as_code(next++, length);
    }
  }
  return codes;
}

// At most 56 bits may be added between flushes, and a flush may touch 8 bytes.
struct BitWriter {
  void add(BitField bits) {
    pending |= uint64_t{bits.value} << count;
    count += bits.length;
  }
  void flush() {
    const uint64_t bytes = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? pending : __builtin_bswap64(pending);
    std::memcpy(at, &bytes, sizeof bytes);
    at += count / 8;
    pending >>= count / 8 * 8;
    count %= 8;
  }
  void write(BitField bits) {
    add(bits);
    flush();
  }
  uint8_t* at = nullptr;
  uint64_t pending = 0;
  uint32_t count = 0;
};

// The lengths go as plain 4-bit numbers, which costs about 100 bytes more than the best way.
void write_header(const Lengths& lengths, BitWriter& writer) {
  writer.write({4, 3});   // not final, and with codes of its own:
  writer.write({0, 5});   // 257 for literals,
  writer.write({1, 5});   // two for distances, since some decoders refuse fewer,
  writer.write({15, 4});  // and 19 for lengths, of which the first three stand for repeats
  for (size_t place = 0; place < 19; ++place) writer.write({place < 3 ? 0U : 4U, 3});
  for (const uint32_t length : lengths) writer.write(as_code(length, 4));
  for (int distance = 0; distance < 2; ++distance) writer.write(as_code(1, 4));
}

void paeth_row(const uint8_t* __restrict row, const uint8_t* __restrict above, size_t count,
               size_t pixel_bytes, uint8_t* __restrict out) {
  *out++ = kPaethFilter;
  for (size_t i = 0; i < pixel_bytes; ++i) out[i] = static_cast<uint8_t>(row[i] - above[i]);
  const auto size = [](int value) {
    return std::max(static_cast<int16_t>(value), static_cast<int16_t>(-value));
  };
  for (size_t i = pixel_bytes; i < count; ++i) {
    const int16_t left = row[i - pixel_bytes];
    const int16_t up = above[i];
    const int16_t corner = above[i - pixel_bytes];
    const int16_t to_left = size(up - corner);
    const int16_t to_up = size(left - corner);
    const int16_t to_corner = size(left + up - 2 * corner);
    const int16_t other = to_up <= to_corner ? up : corner;
    out[i] = static_cast<uint8_t>(row[i] - (to_left <= std::min(to_up, to_corner) ? left : other));
  }
}

}  // namespace

void paeth_filter(View<const uint8_t> rows, size_t stride, size_t kept, uint8_t* out) {
  require(kept > 0 && (kept == stride || (kept == 3 && stride == 4)), "only a fourth byte can be left out");
  require(rows.width > 0 && rows.width % stride == 0, "a row must hold whole pixels");
  const size_t count = rows.width / stride * kept;
  std::vector<uint8_t> packed(2 * (count + 1));
  const uint8_t* above = nullptr;
  for (size_t y = 0; y < rows.height; ++y) {
    const uint8_t* row = rows.row(y);
    if (kept != stride) {
      uint8_t* own = &packed[y % 2 * (count + 1)];
      for (size_t x = 0; x < rows.width / 4; ++x) std::memcpy(own + 3 * x, row + 4 * x, 4);
      row = own;
    }
    if (y > 0) paeth_row(row, above, count, kept, out + (y - 1) * (count + 1));
    above = row;
  }
}

std::vector<uint8_t> huffman_blocks(const uint8_t* bytes, size_t count) {
  require(count > 0, "there is nothing to compress");
  const Counts counts = count_symbols(bytes, count);
  const Lengths lengths = limited_lengths(counts);
  const std::array<BitField, kSymbols> codes = canonical_codes(lengths);
  size_t bits = 0;
  for (size_t symbol = 0; symbol < kSymbols; ++symbol) bits += counts[symbol] * lengths[symbol];
  std::vector<uint8_t> out(bits / 8 + kSymbols);  // the header takes about half of the rest
  BitWriter writer{out.data()};
  write_header(lengths, writer);
  size_t i = 0;
  for (; i + 3 <= count; i += 3) {
    for (size_t next = i; next < i + 3; ++next) writer.add(codes[bytes[next]]);
    writer.flush();
  }
  for (; i < count; ++i) writer.write(codes[bytes[i]]);
  writer.write(codes[kEndOfBlock]);
  writer.write({0, 3});  // an empty stored block, which ends on a byte
  writer.write({0, (8 - writer.count) % 8});
  writer.write({0xFFFF0000, 32});
  out.resize(static_cast<size_t>(writer.at - out.data()));
  return out;
}

}  // namespace sidemark
