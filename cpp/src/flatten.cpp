#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "kernels/table.h"
#include "pixel_rows.h"

namespace sidemark {
namespace {

constexpr size_t kPiecePixels = 1000;
constexpr size_t kPieceBoxes = 1024;
constexpr size_t kLargestByteBox = 16;

void flatten_rows(const Pixels& pixels, size_t factor, float backdrop, const Flattened& out, size_t begin,
                  size_t end) {
  const Kernels& simd = kernels();
  const float full = kFullScale[depth_of(pixels)];
  // A row goes through in pieces that stay in the nearest cache.
  const size_t piece =
      std::min(divide_up(kPiecePixels / factor + 1, kStrip) * kStrip, divide_up(pixels.width, factor)) *
      factor;
  const Scratch<float> sums(piece * pixels.channels);
  const Scratch<float> single(pixels.has_alpha ? piece * pixels.channels : 0);
  const Scratch<float> mixed(piece);
  using Weights = std::array<float, 4>;
  const auto padded = [](const Colour& rgb) { return Weights{rgb[0], rgb[1], rgb[2], 0}; };
  const bool colour = pixels.channels >= 3;
  const std::array<std::pair<Plane, Weights>, 3> outputs{{
      {out.luma, colour ? padded(out.luma_weights) : Weights{1, 0, 0, 0}},
      {out.chroma, colour ? padded(out.chroma_weights) : Weights{}},
      {out.opacity, colour ? Weights{0, 0, 0, 1 / 255.0F} : Weights{0, 1 / 255.0F, 0, 0}},
  }};
  const auto flatten_piece = [&](size_t y, size_t left, size_t width) {
    const size_t rows = std::min(factor, pixels.height - y * factor);
    const size_t count = width * pixels.channels;
    const size_t boxes = divide_up(width, factor);
    const char* first = row_of(pixels, y * factor) + left * pixels.channels * kSampleBytes[depth_of(pixels)];
    if (pixels.has_alpha) {
      std::fill_n(sums.data(), count, 0.0F);
      for (size_t row = 0; row < rows; ++row) {
        simd.sum_rows[depth_of(pixels)](first + static_cast<ptrdiff_t>(row) * pixels.row_bytes, 0, 1, count,
                                        single.data());
        simd.premultiply(single.data(), width, pixels.channels, full, backdrop * full, sums.data());
      }
    } else {
      simd.sum_rows[depth_of(pixels)](first, pixels.row_bytes, rows, count, sums.data());
    }
    for (auto [plane, weights] : outputs) {
      if (plane.data == nullptr) continue;
      for (float& weight : weights) weight *= 255 / (full * static_cast<float>(rows * factor));
      float* to = plane.row(y) + left / factor;
      simd.mix_channels(sums.data(), width, pixels.channels, weights.data(), factor == 1 ? to : mixed.data());
      if (factor == 1) continue;
      std::fill(&mixed[width], &mixed[boxes * factor], mixed[width - 1]);
      simd.sum_boxes(mixed.data(), boxes, factor, to);
    }
  };
  for (size_t y = begin; y < end; ++y) {
    for (size_t left = 0; left < pixels.width; left += piece)
      flatten_piece(y, left, std::min(piece, pixels.width - left));
  }
}

// Opaque 8-bit colour, in boxes small enough that their sums fit 16 bits.
void flatten_byte_rows(const Pixels& pixels, size_t factor, const Flattened& out, size_t begin, size_t end) {
  const Kernels& simd = kernels();
  const size_t channels = pixels.channels;
  const size_t piece = kPieceBoxes * factor;
  std::vector<uint16_t> sums(4 * (piece + 1));
  const Scratch<float> mixed(2 * kPieceBoxes);
  for (size_t y = begin; y < end; ++y) {
    const size_t rows = std::min(factor, pixels.height - y * factor);
    float weights[2][3];
    for (size_t c = 0; c < 3; ++c) {
      weights[0][c] = out.luma_weights[c] / static_cast<float>(rows * factor);
      weights[1][c] = out.chroma_weights[c] / static_cast<float>(rows * factor);
    }
    const auto* top = reinterpret_cast<const uint8_t*>(row_of(pixels, y * factor));
    for (size_t left = 0; left < pixels.width; left += piece) {
      const size_t width = std::min(piece, pixels.width - left);
      const size_t boxes = divide_up(width, factor);
      simd.sum_byte_rows(top + left * channels, pixels.row_bytes, rows, width * channels, sums.data());
      for (size_t i = width * channels; i < boxes * factor * channels; ++i) sums[i] = sums[i - channels];
      if (factor > 1) simd.sum_pixel_boxes(sums.data(), channels, factor, boxes);
      // Whole strips go straight to the planes, and the rest by way of `mixed`.
      const size_t stride = factor > 1 ? 4 : channels;
      const size_t whole = boxes / kStrip * kStrip;
      const std::array<float*, 2> spares{mixed.data(), &mixed[kPieceBoxes]};
      std::array<float*, 2> to = spares;
      if (out.luma.data != nullptr) to[0] = out.luma.row(y) + left / factor;
      if (out.chroma.data != nullptr) to[1] = out.chroma.row(y) + left / factor;
      simd.mix_colours(sums.data(), stride, whole, weights, to[0], to[1]);
      simd.mix_colours(&sums[whole * stride], stride, boxes - whole, weights, spares[0], spares[1]);
      for (size_t plane = 0; plane < 2; ++plane) {
        if (to[plane] != spares[plane]) std::copy_n(spares[plane], boxes - whole, to[plane] + whole);
      }
    }
  }
}

}  // namespace

void flatten(const Pixels& pixels, size_t factor, float backdrop, const Flattened& out, size_t threads) {
  check_pixels(pixels, factor);
  for (const Plane& plane : {out.luma, out.chroma, out.opacity}) check_reduced(plane, pixels, factor);
  require(pixels.has_alpha || out.opacity.data == nullptr, "an image without alpha has no opacity");
  in_strips(pixels, divide_up(pixels.height, factor), threads, [&](size_t begin, size_t end) {
    if (is_opaque_bytes(pixels) && pixels.channels >= 3 && factor <= kLargestByteBox) {
      // From the bottom up, since a picture that was just written still has its last rows in the cache.
      constexpr size_t kRows = 32;
      for (; end > begin; end -= std::min(kRows, end - begin))
        flatten_byte_rows(pixels, factor, out, end - std::min(kRows, end - begin), end);
    } else {
      flatten_rows(pixels, factor, backdrop, out, begin, end);
    }
  });
}

}  // namespace sidemark
