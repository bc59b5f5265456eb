// Sampling a plane along a line, under a turn or in perspective.
#pragma once

#include "shuffles.h"

namespace sidemark::SIDEMARK_TARGET {

// out = sample(place(index)) for each index under `count`, a vector at a time. A batch's places are all
// found first, since a fetch would otherwise wait for its address.
template <typename Place, typename Sample>
[[gnu::always_inline]] inline void sample_row(size_t count, Place place, Sample sample, float* out) {
  constexpr size_t kBatch = 4 * kStrip;
  decltype(place(Floats{})) places[kBatch / kLanes];
  for (size_t first = 0; first < count; first += kBatch, out += kBatch) {
    const size_t size = smaller(kBatch, count - first);
    for (size_t i = 0; i < size; i += kLanes)
      places[i / kLanes] = place(load<Floats>(kCounting) + static_cast<float>(static_cast<int>(first + i)));
    for (size_t i = 0; i < size; i += kLanes) {
      const Floats values = sample(places[i / kLanes]);
      if (i + kLanes <= size) {
        store(values, out + i);
      } else {
        float lanes[kLanes];
        store(values, lanes);
        __builtin_memcpy(out + i, lanes, (size - i) * sizeof(float));
      }
    }
  }
}

// Keys' cubic with a = -0.75, which keeps more of the finest level than Catmull-Rom.
struct Cubic {
  explicit Cubic(Floats t, Floats u)
      : weights{-0.75F * t * u * u, (1.25F * t - 2.25F) * t * t + 1.0F, (1.25F * u - 2.25F) * u * u + 1.0F,
                -0.75F * u * t * t} {}
  explicit Cubic(Floats t) : Cubic(t, 1.0F - t) {}
  Floats operator()(const Floats (&taps)[4]) const {
    return (taps[0] * weights[0] + taps[1] * weights[1]) + (taps[2] * weights[2] + taps[3] * weights[3]);
  }
  Floats weights[4];
};

struct SamplePlaces {
  Floats right, down;  // the fractions of a step
  Floats inside;       // 1 or 0
  uint32_t corners[kLanes];
};

inline void warp_row(const WarpRow& from, size_t count, float* __restrict out) {
  const WarpRow row = from;
  const auto place = [&](Floats index) {
    const auto split = [](Floats wanted, int size, Floats& fraction) {
      const Floats at = smaller(larger(wanted, Floats{} + 1.0F), Floats{} + static_cast<float>(size - 2));
      const Integers whole = smaller(to_integers(at), Integers{} + (size - 3));
      fraction = at - to_floats(whole);
      return whole - 1;
    };
    SamplePlaces places{};
    store(split(row.y + row.step_y * index, row.height, places.down) * row.width +
              split(row.x + row.step_x * index, row.width, places.right),
          places.corners);
    return places;
  };
  const auto sample = [&](const SamplePlaces& places) {
    const Cubic across(places.right);
    Floats lines[4];
#pragma GCC unroll 4
    for (size_t y = 0; y < 4; ++y) {
      const float* line = row.source + y * static_cast<size_t>(row.width);
      Floats taps[4];
      gather_fours([&](size_t lane) { return line + places.corners[lane]; }, taps);
      lines[y] = across(taps);
    }
    return Cubic(places.down)(lines);
  };
  sample_row(count, place, sample, out);
}

[[gnu::always_inline]] inline SamplePlaces view_places(const ViewRow& row, Floats index) {
  const auto last_x = static_cast<float>(row.width - 1);
  const auto last_y = static_cast<float>(row.height - 1);
  const Floats depth = row.start[2] + row.step[2] * index;
  const Floats scale = 1.0F / larger(depth, Floats{} + 1e-6F);
  const Floats x = (row.start[0] + row.step[0] * index) * scale;
  const Floats y = (row.start[1] + row.step[1] * index) * scale;
  const auto within = smaller(smaller(last_x - x, last_y - y), depth) > 0.0F && x >= 0.0F && y >= 0.0F;
  const Floats column = within ? x : Floats{};
  const Floats line = within ? y : Floats{};
  SamplePlaces places{column - to_floats(to_integers(column)),
                      line - to_floats(to_integers(line)),
                      within ? Floats{} + 1.0F : Floats{},
                      {}};
  store(to_integers(line) * row.width + to_integers(column), places.corners);
  return places;
}

[[gnu::always_inline]] inline Floats view_samples(const ViewRow& row, const SamplePlaces& places) {
  Floats lines[2];
  for (size_t y = 0; y < 2; ++y) {
    const float* line = row.source + y * static_cast<size_t>(row.width);
    Floats pair[2];
    gather_pairs([&](size_t lane) { return line + places.corners[lane]; }, pair);
    lines[y] = pair[0] + places.right * (pair[1] - pair[0]);
  }
  return places.inside * (lines[0] + places.down * (lines[1] - lines[0]));
}

inline void view_row(const ViewRow& from, size_t count, float* __restrict out) {
  const ViewRow row = from;
  sample_row(
      count, [&](Floats index) { return view_places(row, index); },
      [&](const SamplePlaces& places) { return view_samples(row, places); }, out);
}

// kStrip rows of kStrip samples, all from one source. One such row is too short to keep the CPU busy.
inline void view_square(const ViewRow* rows, float* __restrict out) {
  SamplePlaces places[kStrip * kParts];
  for (size_t i = 0; i < kStrip * kParts; ++i)
    places[i] = view_places(rows[i / kParts], load<Floats>(kCounting + i % kParts * kLanes));
  for (size_t i = 0; i < kStrip * kParts; ++i) store(view_samples(rows[0], places[i]), out + i * kLanes);
}

}  // namespace sidemark::SIDEMARK_TARGET
