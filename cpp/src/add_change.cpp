#include <algorithm>
#include <array>
#include <numeric>
#include <utility>
#include <vector>

#include "kernels/table.h"
#include "pixel_rows.h"

namespace sidemark {
namespace {

constexpr size_t kPieceSamples = 32768;  // the most whose squared errors cannot overflow

// Rows of the change at the image's width, interleaved like its pixels. Two are kept, to blend between.
class ChangeRows {
 public:
  ChangeRows(const Pixels& pixels, const Change& change)
      : pixels_(pixels),
        change_(change),
        padded_(change.luma.width + 2),
        luma_((change.luma.width + 1) * change.factor),
        chroma_(luma_.size()),
        rows_{Scratch<float>(pixels.width * pixels.channels),
              Scratch<float>(pixels.width * pixels.channels)} {}

  const float* row(ptrdiff_t wanted) {
    const size_t y = clamp_index(wanted, change_.luma.height);
    if (held_[y % 2] != y) {
      held_[y % 2] = y;
      kernels().interleave_change(enlarged(change_.luma, y, luma_), enlarged(change_.chroma, y, chroma_),
                                  change_.chroma_colour.data(), pixels_.width, pixels_.channels,
                                  kFullScale[depth_of(pixels_)] / 255, rows_[y % 2].data());
    }
    return rows_[y % 2].data();
  }

 private:
  const float* enlarged(ConstPlane plane, size_t y, std::vector<float>& out) {
    if (plane.data == nullptr) return out.data();
    if (change_.factor == 1) return plane.row(y);
    std::copy_n(plane.row(y), plane.width, &padded_[1]);
    padded_.front() = padded_[1];
    padded_.back() = padded_[plane.width];
    kernels().enlarge_row(padded_.data(), plane.width + 1, change_.factor, out.data());
    return &out[(change_.factor + 1) / 2];
  }

  Pixels pixels_;
  Change change_;
  std::vector<float> padded_, luma_, chroma_;
  std::array<Scratch<float>, 2> rows_;
  std::array<size_t, 2> held_{SIZE_MAX, SIZE_MAX};
};

// Blends the change's two rows into `out`, with none left on fully transparent pixels.
void blend_where_visible(const Pixels& pixels, size_t y, const ChangeRow& change, float* out) {
  kernels().sum_rows[depth_of(pixels)](row_of(pixels, y), 0, 1, change.count, out);
  for (size_t pixel = 0; pixel < change.count; pixel += pixels.channels) {
    const float visible = out[pixel + pixels.channels - 1] > 0 ? 1 : 0;
    for (size_t i = pixel; i < pixel + pixels.channels; ++i) {
      out[i] = visible * (change.upper[i] + change.blend * (change.lower[i] - change.upper[i]));
    }
  }
}

// Dither thresholds step by the inverse powers of the plastic number, in 32-bit fixed point: this spreads
// them evenly over any small patch, so the rounding error has little at the mark's frequencies.
constexpr uint32_t kDitherStepX = 3242174889;
constexpr uint32_t kDitherStepY = 2447445414;

template <typename Phase>
Scratch<Phase> dither_phases(const Pixels& pixels) {
  Scratch<Phase> phases(pixels.width * pixels.channels);
  for (size_t x = 0; x < pixels.width; ++x) {  // one for all channels, so that grey stays grey
    const uint32_t phase = static_cast<uint32_t>(x) * kDitherStepX;
    std::fill_n(&phases[x * pixels.channels], pixels.channels,
                static_cast<Phase>(phase >> (32 - 8 * sizeof(Phase))));
  }
  return phases;
}

// A row of the image lies `blend` of the way from the change's row `above` to the next. So does a column.
struct Between {
  Between(size_t y, size_t factor) {
    const size_t position = 2 * y + 1 + factor;  // in half pixels from the centre of box -1
    above = static_cast<ptrdiff_t>(position / (2 * factor)) - 1;
    blend = static_cast<float>(position % (2 * factor)) / static_cast<float>(2 * factor);
  }
  [[nodiscard]] int16_t share() const { return static_cast<int16_t>(blend * 32768); }
  ptrdiff_t above = 0;
  float blend = 0;
};

void add_rows(const Pixels& pixels, const Change& change, char* out, double* errors, size_t begin,
              size_t end) {
  const size_t count = pixels.width * pixels.channels;
  const Scratch<uint32_t> thresholds = dither_phases<uint32_t>(pixels);
  const Scratch<float> visible(pixels.has_alpha ? count : 0);
  ChangeRows rows(pixels, change);
  const size_t sample_bytes = kSampleBytes[depth_of(pixels)];
  for (size_t y = begin; y < end; ++y) {
    const Between place(y, change.factor);
    const float* upper = rows.row(place.above);
    const float* lower = change.factor == 1 ? upper : rows.row(place.above + 1);
    ChangeRow row{upper,
                  lower,
                  place.blend,
                  thresholds.data(),
                  static_cast<uint32_t>(y) * kDitherStepY,
                  change.dither,
                  count,
                  0,
                  kFullScale[depth_of(pixels)]};
    if (pixels.has_alpha) {
      blend_where_visible(pixels, y, row, visible.data());
      upper = lower = visible.data();
    }
    for (size_t start = 0; start < count; start += kPieceSamples) {
      row.upper = upper + start;
      row.lower = lower + start;
      row.thresholds = &thresholds[start];
      row.count = std::min(kPieceSamples, count - start);
      errors[y] += kernels().add_row[depth_of(pixels)](row_of(pixels, y) + start * sample_bytes, row,
                                                       out + (y * count + start) * sample_bytes);
    }
  }
}

// As ChangeRows, for opaque 8-bit pixels: each row is quantised while it is still small, and then enlarged.
class ByteChangeRows {
 public:
  ByteChangeRows(const Pixels& pixels, const Change& change)
      : change_(change),
        channels_(pixels.channels),
        padded_(change.luma.width + 2),
        no_chroma_(change.luma.width),
        planes_(3 * padded_),
        boxes_(padded_ * channels_ + 3),
        repeated_(padded_ * change.factor * channels_ + 3),
        shares_(pixels.width * channels_) {
    const size_t period = change.factor * channels_;
    for (size_t i = 0; i < shares_.size(); ++i)
      shares_[i] = i < period ? Between(i / channels_, change.factor).share() : shares_[i - period];
  }

  void write(ptrdiff_t wanted, int16_t* out) {
    const Kernels& simd = kernels();
    const size_t y = clamp_index(wanted, change_.luma.height);
    const size_t width = change_.luma.width;
    const bool has_chroma = change_.chroma.data != nullptr && channels_ >= 3;
    for (size_t c = 0; c < (channels_ >= 3 ? 3 : 1); ++c) {
      int16_t* plane = &planes_[c * padded_];
      simd.quantise_change(change_.luma.row(y), has_chroma ? change_.chroma.row(y) : no_chroma_.data(),
                           change_.chroma_colour[c], width, plane + 1);
      plane[0] = plane[1];
      plane[width + 1] = plane[width];
    }
    simd.interleave_steps(planes_.data(), padded_, channels_, boxes_.data());
    if (change_.factor == 1) {
      std::copy_n(&boxes_[channels_], shares_.size(), out);
      return;
    }
    simd.repeat_pixels(boxes_.data(), padded_, channels_, change_.factor, repeated_.data());
    simd.blend_along(&repeated_[(change_.factor + 1) / 2 * channels_], change_.factor * channels_,
                     shares_.data(), shares_.size(), out);
  }

 private:
  Change change_;
  size_t channels_;
  size_t padded_;  // boxes in a row, with each end repeated
  std::vector<float> no_chroma_;
  std::vector<int16_t> planes_, boxes_, repeated_, shares_;
};

void add_byte_rows(const Pixels& pixels, const Change& change, char* out, double* errors, size_t begin,
                   size_t end) {
  const Kernels& simd = kernels();
  const size_t count = pixels.width * pixels.channels;
  const Scratch<uint16_t> thresholds = dither_phases<uint16_t>(pixels);
  ByteChangeRows rows(pixels, change);
  Scratch<int16_t> upper(count);
  Scratch<int16_t> lower(count);
  ptrdiff_t above = Between(begin, change.factor).above - 1;
  rows.write(above + 1, lower.data());
  // Thresholds stay inside one level, so that they cannot move a sample that has no change.
  const auto dither = static_cast<int16_t>(change.dither * ((1 << kChangeShift) - 1));
  for (size_t y = begin; y < end; ++y) {
    const Between place(y, change.factor);
    if (place.above != std::exchange(above, place.above)) {
      std::swap(upper, lower);
      rows.write(above + 1, lower.data());
    }
    const auto* from = reinterpret_cast<const uint8_t*>(row_of(pixels, y));
    const auto phase = static_cast<uint16_t>((static_cast<uint32_t>(y) * kDitherStepY) >> 16);
    for (size_t start = 0; start < count; start += kPieceSamples) {
      const ByteChangeRow row{&upper[start],
                              &lower[start],
                              place.share(),
                              &thresholds[start],
                              phase,
                              dither,
                              std::min(kPieceSamples, count - start)};
      errors[y] += simd.add_byte_row(from + start, row, reinterpret_cast<uint8_t*>(out) + y * count + start);
    }
  }
}

}  // namespace

double add_change(const Pixels& pixels, const Change& change, void* out, size_t threads) {
  check_pixels(pixels, change.factor);
  require(change.luma.data != nullptr, "the change has no luma");
  require(change.dither >= 0 && change.dither <= 1, "dither must be 0 to 1");
  for (const ConstPlane& plane : {change.luma, change.chroma}) check_reduced(plane, pixels, change.factor);
  std::vector<double> errors(pixels.height);
  const bool is_usual = is_opaque_bytes(pixels) && (change.factor > 1 || pixels.channels >= 3);
  in_strips(pixels, pixels.height, threads, [&](size_t begin, size_t end) {
    (is_usual ? add_byte_rows : add_rows)(pixels, change, static_cast<char*>(out), errors.data(), begin, end);
  });
  const double unit = 255.0 / kFullScale[depth_of(pixels)];
  return std::accumulate(errors.begin(), errors.end(), 0.0) * unit * unit;
}

}  // namespace sidemark
