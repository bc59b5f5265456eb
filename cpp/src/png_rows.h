// PNG's two steps, for pixels with grain. Deflate finds next to no repeats there, and looking for them takes
// most of zlib's time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sidemark/plane.h"

namespace sidemark {

// Writes each row but the first as PNG's filter 4 (Paeth): the filter's number, and then the differences.
// A pixel has `stride` bytes, of which the first `kept` count: all, or three of four.
void paeth_filter(View<const uint8_t> rows, size_t stride, size_t kept, uint8_t* out);

// Deflate blocks (RFC 1951) of these bytes in a Huffman code of their own. They end on a whole byte, and the
// last is not final, so they can be joined.
std::vector<uint8_t> huffman_blocks(const uint8_t* bytes, size_t count);

}  // namespace sidemark
