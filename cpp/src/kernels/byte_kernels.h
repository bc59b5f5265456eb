// The usual image, of opaque 8-bit pixels. Its rows stay in 16-bit integers, of which a vector holds twice
// as many as of floats.
#pragma once

#include "shuffles.h"

namespace sidemark::SIDEMARK_TARGET {

template <size_t kRows, bool kIsFirst>
void add_byte_rows_to(const uint8_t* __restrict top, ptrdiff_t row_bytes, size_t count,
                      uint16_t* __restrict sums) {
  for (size_t i = 0; i < count; ++i) {
    uint16_t sum = kIsFirst ? 0 : sums[i];
    for (size_t y = 0; y < kRows; ++y) sum += (top + static_cast<ptrdiff_t>(y) * row_bytes)[i];
    sums[i] = sum;
  }
}

inline void sum_byte_rows(const uint8_t* top, ptrdiff_t row_bytes, size_t rows, size_t count,
                          uint16_t* sums) {
  constexpr decltype(&add_byte_rows_to<1, true>) kStarts[] = {
      add_byte_rows_to<1, true>, add_byte_rows_to<2, true>, add_byte_rows_to<3, true>,
      add_byte_rows_to<4, true>};
  kStarts[(rows - 1) % 4](top, row_bytes, count, sums);
  for (size_t y = (rows - 1) % 4 + 1; y < rows; y += 4)
    add_byte_rows_to<4, false>(top + static_cast<ptrdiff_t>(y) * row_bytes, row_bytes, count, sums);
}

// A pixel's sums are added as one 64-bit word, since none can overflow into the next. Later boxes have not
// been overwritten when they are read.
template <size_t kFactor>
void sum_pixel_boxes_of(uint16_t* sums, size_t channels, size_t any_factor, size_t boxes) {
  const size_t factor = kFactor != 0 ? kFactor : any_factor;
  const uint16_t* from = sums;
  for (size_t box = 0; box < boxes; ++box) {
    uint64_t total = 0;
    for (size_t i = 0; i < factor; ++i, from += channels) total += load<uint64_t>(from);
    store(total, sums + 4 * box);
  }
}

inline void sum_pixel_boxes(uint16_t* sums, size_t channels, size_t factor, size_t boxes) {
  constexpr decltype(&sum_pixel_boxes_of<0>) kAdders[] = {sum_pixel_boxes_of<0>, sum_pixel_boxes_of<0>,
                                                          sum_pixel_boxes_of<2>, sum_pixel_boxes_of<3>,
                                                          sum_pixel_boxes_of<4>};
  kAdders[factor <= 4 ? factor : 0](sums, channels, factor, boxes);
}

// Two planes from red, green and blue, which are `stride` items apart. Both have room for whole strips.
inline void mix_colours(const uint16_t* sums, size_t stride, size_t count, const float (&weights)[2][3],
                        float* __restrict first, float* __restrict second) {
  constexpr int kLow = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0 : 16;
  for (size_t x = 0; x < count; x += kLanes, sums += kLanes * stride) {
    Floats words[2];
    gather_pairs([&](size_t lane) { return sums + lane * stride; }, words);
    const auto half = [&](size_t word, int shift) {
      return to_floats((load<Integers>(&words[word]) >> shift) & 0xFFFF);
    };
    const Floats red = half(0, kLow);
    const Floats green = half(0, 16 - kLow);
    const Floats blue = half(1, kLow);
    store(red * weights[0][0] + green * weights[0][1] + blue * weights[0][2], first + x);
    store(red * weights[1][0] + green * weights[1][1] + blue * weights[1][2], second + x);
  }
}

constexpr int16_t kHalfLevel = 1 << (kChangeShift - 1);

// luma + share * chroma, in whole steps of the change, plus the half level that rounds it in the end.
inline void quantise_change(const float* __restrict luma, const float* __restrict chroma, float share,
                            size_t count, int16_t* __restrict out) {
  constexpr int32_t kLimit = 255 << kChangeShift;
  // Adding 1.5 * 2^23 rounds to a whole number, and leaves it in the float's low bits. Those rise with the
  // value, so they can be clamped as integers.
  constexpr float kRounder = 0x1.8p23F;
  constexpr int32_t kZero = 0x4B400000;
  for (size_t i = 0; i < count; ++i) {
    const float rounded = (luma[i] + share * chroma[i]) * (1 << kChangeShift) + kRounder;
    out[i] = static_cast<int16_t>(smaller(larger(load<int32_t>(&rounded), kZero - kLimit), kZero + kLimit) -
                                  (kZero - kHalfLevel));
  }
}

// From planes that are `count` apart to pixels, whose padding gets no change.
template <size_t kChannels>
void interleave_steps_as(const int16_t* __restrict planes, size_t count, int16_t* __restrict out) {
  for (size_t x = 0; x < count; ++x) {
    for (size_t c = 0; c < kChannels; ++c)
      out[x * kChannels + c] = c < (kChannels >= 3 ? 3 : 1) ? planes[c * count + x] : kHalfLevel;
  }
}

inline void interleave_steps(const int16_t* planes, size_t count, size_t channels, int16_t* out) {
  constexpr decltype(&interleave_steps_as<1>) kWriters[] = {interleave_steps_as<1>, interleave_steps_as<2>,
                                                            interleave_steps_as<3>, interleave_steps_as<4>};
  kWriters[channels - 1](planes, count, out);
}

// Pixels move as 64-bit words, and the next overwrites any excess. So both rows have room for three more.
template <size_t kFactor>
void repeat_pixels_by(const int16_t* __restrict row, size_t count, size_t channels, size_t any_factor,
                      int16_t* __restrict out) {
  const size_t factor = kFactor != 0 ? kFactor : any_factor;
  for (size_t x = 0; x < count; ++x, row += channels) {
    for (size_t i = 0; i < factor; ++i, out += channels) store(load<uint64_t>(row), out);
  }
}

inline void repeat_pixels(const int16_t* row, size_t count, size_t channels, size_t factor, int16_t* out) {
  constexpr decltype(&repeat_pixels_by<0>) kRepeaters[] = {repeat_pixels_by<0>, repeat_pixels_by<0>,
                                                           repeat_pixels_by<2>, repeat_pixels_by<3>,
                                                           repeat_pixels_by<4>};
  kRepeaters[factor <= 4 ? factor : 0](row, count, channels, factor, out);
}

inline int16_t narrow(int32_t value) { return static_cast<int16_t>(value); }

// `share` is in 1 / 32768. Compilers know this form as one rounding multiplication.
inline int16_t between(int16_t first, int16_t second, int16_t share) {
  return narrow(first + narrow((((narrow(second - first) * share) >> 14) + 1) >> 1));
}

inline void blend_along(const int16_t* __restrict row, size_t apart, const int16_t* __restrict shares,
                        size_t count, int16_t* __restrict out) {
  for (size_t i = 0; i < count; ++i) out[i] = between(row[i], row[i + apart], shares[i]);
}

// As add_integer_row.
inline int32_t add_byte_row(const uint8_t* __restrict from, const ByteChangeRow& change,
                            uint8_t* __restrict to) {
  const ByteChangeRow c = change;
  int32_t energy = 0;
  for (size_t i = 0; i < c.count; ++i) {
    const int16_t threshold = narrow((narrow(c.thresholds[i] + c.phase) * c.dither) >> 16);
    const int16_t step = narrow(narrow(between(c.upper[i], c.lower[i], c.blend) + threshold) >> kChangeShift);
    const int16_t after = smaller(larger(narrow(from[i] + step), int16_t{0}), int16_t{255});
    const int16_t error = narrow(after - from[i]);
    to[i] = static_cast<uint8_t>(after);
    energy += error * error;
  }
  return energy;
}

}  // namespace sidemark::SIDEMARK_TARGET
