// The loops that are compiled once for each SIMD target. Callers fetch the table once for a whole array.
#pragma once

#include <cstddef>
#include <cstdint>

namespace sidemark {

struct Tone;

constexpr size_t kGroupSamples = 8192;  // the signs in one group of ChaCha20 blocks
constexpr size_t kStrip = 16;           // the floats in the widest vector

struct TrellisStep {
  const float* signs;  // [outputs][states / 2]
  const float* soft;   // [outputs]
  size_t outputs;
  size_t states;
  float penalty_zero;  // added to every path that takes input 0
  float penalty_one;
};

// Whole numbers of 1 / 64 level.
constexpr int kChangeShift = 6;
struct ByteChangeRow {
  const int16_t* upper;
  const int16_t* lower;
  int16_t blend;  // in 1 / 32768
  const uint16_t* thresholds;
  uint16_t phase;
  int16_t dither;  // in 1 / 64
  size_t count;
};

struct ChangeRow {
  const float* upper;  // the change, interleaved like the pixels, on the rows above and below
  const float* lower;
  float blend;
  const uint32_t* thresholds;  // dither phases, plus `phase`
  uint32_t phase;
  float dither;
  size_t count;
  float black, white;  // were these constants, GCC would clamp with branches and not with min and max
};

struct WarpRow {
  const float* source;
  int width, height;  // at least 4, and under 2^31 samples in all
  float x, y, step_x, step_y;
};

// Output i is a bilinear sample at the homogeneous point start + i * step, or 0 outside the source.
struct ViewRow {
  const float* source;
  int width, height;  // at least 2
  float start[3], step[3];
};

// One level of the mark, from its shape at each of `count` places. Arrays by band hold three times as many.
struct LevelJob {
  size_t count;
  const float *shape, *coverage;
  const float* weights;  // by band: the reader's, or null. The mark fades as they fall below `full_weight`.
  const float* pilot;    // by band
  float full_weight, pilot_gain, band_gains[3];
  float *deviations, *pilots;           // by band
  float *payload_powers, *unit_powers;  // the latter for a pattern of unit power
};

constexpr size_t kWhiteningTile = 8;  // bins

// kStrip transforms side by side. places[f] is where the transform left frequency f.
struct TransformedStrip {
  float *real, *imag;
  const size_t* places;
  size_t size;
};

// A spectrum keeps its power as bytes too, and the scan rounds those to small whole levels.
constexpr float kPowerBytes = 36;  // for a power of 1
constexpr float kTopByte = 252;
// Powers of 0.7, 1.7 and 3 start the levels 1, 2 and 3. These step evenly in a faint tone's likelihood.
constexpr uint8_t kLevelBytes[] = {25, 61, 108};
constexpr int kTopLevel = 3;
constexpr size_t kLevelBatch = 64;  // the bytes in the widest vector; counts of levels are multiples of it

// The points (xs[i] * x_scale, ys[i] * y_scale) in the upper half of a power spectrum.
struct PowerCurve {
  const uint8_t* levels;  // laid out like the bytes of Spectrum::Bins
  int size;
  float limit;     // past it the first level stands in
  bool is_inside;  // no point is past it
  const float *xs, *ys;
  float x_scale, y_scale;
};

// A spectrum's power, as the bytes of Spectrum::Bins, and the map from a tone's frequency to its bins.
struct TonePowers {
  const uint8_t* bytes;
  int size;
  float limit;  // past it the power is 1
  float xx, xy, yx, yy;
};
constexpr size_t kMostTones = 512;

// Rows of sums, each of the levels at `taps` offsets, a multiple of 4. Each byte holds two levels.
struct LevelRows {
  const uint8_t* levels;
  const size_t* offsets;
  size_t taps, columns, stride;
};

constexpr size_t kPeriodShifts = 128;  // along each axis: the pilot's period

// A plane's tones, summed along x into one line for each fy. Those with an even fy come first.
struct ToneLines {
  const float* values;                         // [count][real, imaginary][kPeriodShifts]
  const float *const *cosines, *const *sines;  // by line, and then by y
  size_t evens, count;
};

constexpr size_t kScoreBatch = 4 * kStrip;  // messages that are scored side by side

// One symbol of a walk along a codeword. Both fields are sets of slots.
struct WalkSymbol {
  uint32_t negating = 0;
  uint32_t ending = 0;
};

// A message bit negates these `symbols` of the 32 in a word. The first symbol is the top bit.
struct WordFlip {
  uint32_t bit, word, symbols;
};

struct ScoreJob {
  const float* received;
  const WalkSymbol* symbols;
  size_t length, states;
  const WordFlip* flips;
  size_t flip_count;
};

// out = first x second. `rows` is a multiple of 4, and `columns` of kStrip.
struct DenseProduct {
  const float* first;
  size_t row_step, column_step;  // of `first`
  const float* second;
  size_t stride;  // of `second` and of the output
  size_t rows, inner, columns;
};

constexpr size_t kMostWords = 4;

// Correlates each word with the soft symbols of `count` versions of the projections, a multiple of kStrip.
struct LatticeJob {
  const float* projections;  // [symbols][count]
  const float* bonuses;      // [count], added to each correlation
  size_t count, symbols;
  float density;        // 1 / the lattice's step
  const float* dither;  // [symbols], in steps
  const float* words;   // [word_count][symbols]
  size_t word_count;
};

struct Kernels {
  // carrier_kernels.h
  void (*chacha_group)(const uint32_t* state, uint32_t first_block, uint32_t* words);
  void (*add_signed)(const uint32_t* words, float amount, float* sums);
  float (*dot_signed)(const uint32_t* words, const float* values);
  void (*hadamard)(float* values, size_t order);
  // trellis_kernels.h
  void (*trellis_step)(const TrellisStep& step, const float* before, float* after, float* margins);
  // scoring_kernels.h
  void (*score_batch)(const ScoreJob& job, const uint32_t* bytes, uint32_t* signs, float* metrics);
  // pixel_kernels.h; arrays are indexed by Depth
  void (*sum_rows[3])(const void* first, ptrdiff_t row_bytes, size_t rows, size_t count, float* sums);
  void (*premultiply)(const float* row, size_t width, size_t channels, float opaque, float backdrop,
                      float* sums);
  void (*mix_channels)(const float* row, size_t width, size_t channels, const float* weights, float* out);
  void (*sum_boxes)(const float* row, size_t boxes, size_t factor, float* out);
  void (*enlarge_row)(const float* row, size_t boxes, size_t factor, float* out);
  void (*interleave_change)(const float* luma, const float* chroma, const float* colour, size_t width,
                            size_t channels, float scale, float* out);
  double (*add_row[3])(const void* row, const ChangeRow& change, void* out);
  // byte_kernels.h
  void (*sum_byte_rows)(const uint8_t* top, ptrdiff_t row_bytes, size_t rows, size_t count, uint16_t* sums);
  void (*sum_pixel_boxes)(uint16_t* sums, size_t channels, size_t factor, size_t boxes);
  void (*mix_colours)(const uint16_t* sums, size_t stride, size_t count, const float (&weights)[2][3],
                      float* first, float* second);
  void (*quantise_change)(const float* luma, const float* chroma, float share, size_t count, int16_t* out);
  void (*interleave_steps)(const int16_t* planes, size_t count, size_t channels, int16_t* out);
  void (*repeat_pixels)(const int16_t* row, size_t count, size_t channels, size_t factor, int16_t* out);
  void (*blend_along)(const int16_t* row, size_t apart, const int16_t* shares, size_t count, int16_t* out);
  int32_t (*add_byte_row)(const uint8_t* row, const ByteChangeRow& change, uint8_t* out);
  // plane_kernels.h
  void (*weighted_rows)(const float* const* rows, const float* weights, size_t taps, size_t count,
                        float* out);
  void (*weighted_columns)(const float* strip, const int32_t* columns, const float* weights, size_t taps,
                           size_t count, float* out);
  void (*transpose)(const void* source, size_t source_stride, size_t rows, size_t columns, void* out,
                    size_t out_stride);  // of any 4-byte items
  float (*dot_strips)(const float* first, const float* second, size_t count);
  void (*sum_squares)(const float* values, size_t bands, size_t count, float* out);
  void (*shape_level)(const LevelJob& job);
  void (*smooth_squares)(const float* row, float side, size_t count, float* out);
  void (*weigh_row)(const float* const* rows, float side, float floor, float exponent, size_t count,
                    float* out);
  void (*add_equalised)(const float* band, const float* energy, float gain, float floor, size_t count,
                        float* sums);
  // warp_kernels.h
  void (*warp_row)(const WarpRow& row, size_t count, float* out);
  void (*view_row)(const ViewRow& row, size_t count, float* out);
  void (*view_square)(const ViewRow* rows, float* out);
  // spectrum_kernels.h
  void (*fft_strip)(float* real, float* imag, size_t size, const float* cosines, const float* sines);
  void (*separate_strips)(const TransformedStrip& strip, size_t rows, size_t stride, float* out_real,
                          float* out_imag);
  void (*tile_powers)(const TransformedStrip& strip, float* out);
  void (*whiten_strip)(const TransformedStrip& strip, const float* gains, uint8_t* bytes);
  // search_kernels.h
  void (*round_to_levels)(const uint8_t* bytes, size_t count, uint8_t* out);
  float (*sum_tone_powers)(const TonePowers& powers, const Tone* tones, size_t count);
  void (*sample_levels)(const PowerCurve& curve, size_t count, uint8_t* out);
  void (*add_mirror)(uint8_t* row, size_t count);
  void (*sum_levels)(const LevelRows& row, uint8_t* low, uint8_t* high);
  size_t (*find_row)(const LevelRows& from, size_t rows, uint8_t bar);
  size_t (*find_excess)(const uint8_t* first, const uint8_t* second, const uint16_t* means, int bar,
                        size_t count);
  size_t (*best_of_shifts)(const ToneLines* planes, size_t plane_count, bool either_sign);
  // tracking_kernels.h
  void (*split_cells)(const float* upper, const float* lower, size_t cells, size_t stride, float* details,
                      float* energies);
  void (*level_cells)(const float* details, const float* const* energies, float floor, size_t count,
                      float* out);
  void (*merge_cells)(const float* above, const float* below, size_t width, size_t stride, float* out);
  float (*dot_block)(const float* block, const float* other, size_t stride);
  // lattice_kernels.h
  void (*multiply_dense)(const DenseProduct& product, float* out);
  void (*lattice_cosines)(const float* phases, size_t count, float* out);
  void (*correlate_words)(const LatticeJob& job, float* out, float* tops);
};

const Kernels& kernels();

}  // namespace sidemark
