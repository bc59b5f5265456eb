// The generator's pinned output, from RFC 8439 and docs/internals/format.md, on every target and without
// Python.
#include <cstdio>
#include <exception>
#include <numeric>
#include <string>
#include <vector>

#include "sidemark/carriers.h"
#include "sidemark/simd.h"

namespace {

using namespace sidemark;
using Numbers = std::vector<int64_t>;

// The subkey `carriers` of the secret 0 to 31.
constexpr Seed kCarriers{0xb0, 0xc7, 0x48, 0xd2, 0x5e, 0xb2, 0x94, 0xf0, 0x1e, 0x1a, 0x6d,
                         0x69, 0xe8, 0xb0, 0x71, 0x8d, 0x18, 0xad, 0xaa, 0x17, 0xf3, 0xda,
                         0x27, 0xa8, 0x8d, 0xe0, 0x5f, 0xfb, 0x8a, 0x5a, 0xb3, 0x64};
constexpr size_t kBuckets = 4096;

template <typename T>
Numbers part(const std::vector<T>& values, ptrdiff_t first, ptrdiff_t count) {
  return {values.begin() + first, values.begin() + first + count};
}

int count_failures() {
  int failures = 0;
  const auto expect = [&](const char* name, const Numbers& found, const Numbers& wanted) {
    if (found == wanted) return;
    std::printf("%s: wrong on %s\n", name, simd_target().c_str());
    ++failures;
  };
  Seed counting{};
  std::iota(counting.begin(), counting.end(), 0);
  const ChaCha20 rfc(counting, {0x09000000, 0x4a000000, 0});
  expect("RFC 8439, 2.3.2, as words", part(rfc.words(32), 16, 16),
         {0xe4e7f110, 0x15593bd1, 0x1fdd0f50, 0xc47120a3, 0xc7f4d1c7, 0x0368c033, 0x9aaa2204, 0x4e6cd4c3,
          0x466482d2, 0x09aa9f07, 0x05d7c214, 0xa2028bd9, 0xd19c12b5, 0xb94e16de, 0xe883d0cb, 0x4e3c50a2});
  std::vector<uint8_t> bytes(6);
  rfc.bytes(64, bytes.size(), bytes.data());
  expect("RFC 8439, 2.3.2, as bytes", part(bytes, 0, 6), {0x10, 0xf1, 0xe7, 0xe4, 0xd1, 0x3b});

  const ChaCha20 row_stream(kCarriers, {0, 3, 0});
  expect("stream(0, 3)", part(row_stream.words(2), 0, 2), {3993239715, 560307835});
  expect("row", part(keyed_permutation(row_stream, kBuckets), 0, 4), {3084, 2527, 3116, 2434});
  Numbers buckets;
  Numbers signs;
  for (const Slot slot : keyed_slots(kCarriers, 2, size_t{2} * 128 * 128, kBuckets)) {
    buckets.push_back(slot / 2);
    signs.push_back(slot % 2 == 0 ? 1 : -1);
  }
  expect("bucket", part(buckets, 0, 4), {265, 1614, 1241, 2232});
  expect("sign", part(signs, 0, 8), {-1, 1, -1, 1, 1, 1, -1, -1});
  ChaCha20(kCarriers, {0, 5, 0}).bytes(0, 1, bytes.data());
  ChaCha20(kCarriers, {1, 5, 0}).bytes(0, 1, &bytes[1]);
  expect("the first tones' phases", part(bytes, 0, 2), {187, 102});
  return failures;
}

}  // namespace

int main() try {
  int failures = 0;
  std::string names;
  for (const std::string& target : simd_targets()) {
    set_simd_target(target);
    failures += count_failures();
    names += " " + target;
  }
  if (failures > 0) return 1;
  std::printf("The test vectors hold on:%s\n", names.c_str());
  return 0;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
