// The pixel passes, the plane filters and the pilot search.
#include <algorithm>
#include <cmath>

#include "jobs.h"
#include "sidemark/filters.h"
#include "sidemark/pilot_search.h"
#include "sidemark/pixels.h"
#include "sidemark/resample.h"

namespace sidemark::bench {
namespace {

constexpr size_t kSide = 512;
constexpr size_t kArea = kSide * kSide;
constexpr size_t kFactor = 4;
constexpr size_t kPhotoSide = kFactor * kSide;
constexpr size_t kPhotoBytes = 3 * kPhotoSide * kPhotoSide;
constexpr size_t kSpectrumSize = 1024;
constexpr double kTurn = 6.283185307179586;

using Shared = std::shared_ptr<const Floats>;
using Photo = std::shared_ptr<const std::vector<uint8_t>>;

ConstPlane view(const Shared& plane) { return {plane->data(), kSide, kSide}; }
Plane square(Floats& plane) { return {plane.data(), kSide, kSide}; }
Pixels pixels_of(const Photo& photo) { return {photo->data(), kPhotoSide, kPhotoSide, 3, 3 * kPhotoSide}; }

template <typename Formula>
Shared draw(Formula formula) {
  const auto plane = room_for(kArea);
  for (size_t y = 0; y < kSide; ++y) {
    for (size_t x = 0; x < kSide; ++x) {
      (*plane)[y * kSide + x] = static_cast<float>(formula(static_cast<double>(x), static_cast<double>(y)));
    }
  }
  return plane;
}

// A check that a plane follows formula(x, y), away from its edges.
template <typename Formula>
auto follows(Formula formula, float tolerance) {
  return [=](const Floats& out) {
    const Shared expected = draw(formula);
    for (size_t y = 8; y < kSide - 8; ++y) {
      for (size_t i = y * kSide + 8; i < (y + 1) * kSide - 8; ++i) {
        if (!(std::abs(out[i] - (*expected)[i]) < tolerance)) return false;
      }
    }
    return true;
  };
}

double wave(double x, double y) { return std::sin(0.2 * x + 0.1 * y); }

void add_pixel_jobs(std::vector<Job>& jobs) {
  const auto photo = std::make_shared<std::vector<uint8_t>>(kPhotoBytes);
  for (size_t i = 0; i < kPhotoBytes; ++i) (*photo)[i] = static_cast<uint8_t>(i / 3 % 128 + i % 3 * 50);
  jobs.push_back(
      {"flatten, 4 MP RGB to 1/4 size", Limit::kMemory, kPhotoBytes + 4 * kArea, room_for(kArea),
       [=](Floats& out) { flatten(pixels_of(photo), kFactor, 0, {square(out), {}, {}}, 1); },
       follows([](double x, double) { return std::fmod(4 * x, 128) + 1.5 + 0.587 * 50 + 0.114 * 100; },
               1e-3F)});
  const Shared change = draw([](double, double) { return 3; });
  jobs.push_back(
      {"add change, 4 MP RGB", Limit::kMemory, 2 * kPhotoBytes + 4 * kArea, room_for(kPhotoBytes / 4),
       [=](Floats& out) { add_change(pixels_of(photo), {view(change), {}, kFactor, 1}, out.data(), 1); },
       [=](const Floats& out) {
         return std::equal(photo->begin(), photo->end(), reinterpret_cast<const uint8_t*>(out.data()),
                           [](int before, int after) { return after == before + 3; });
       }});
}

void add_plane_jobs(std::vector<Job>& jobs) {
  const Shared source = draw(wave);
  const auto add = [&](const char* name, auto filter, auto check) {
    jobs.push_back({name, Limit::kMemory, 8 * kArea, room_for(kArea),
                    [=](Floats& out) { filter(view(source), square(out)); }, check});
  };
  const auto add_resampling = [&](const char* name, const Affine& map) {
    add(
        name, [=](ConstPlane from, Plane to) { resample(from, map, to); },
        follows(
            [=](double x, double y) {
              return wave(map.xx * x + map.xy * y + map.x0, map.yx * x + map.yy * y + map.y0);
            },
            0.02F));
  };
  add(
      "transpose, 512²", [](ConstPlane from, Plane to) { transpose(from, to.data); },
      follows([](double x, double y) { return wave(y, x); }, 1e-6F));
  add(
      "blur, 3 taps, 512²", [](ConstPlane from, Plane to) { blur(from, {0.25F, 0.5F, 0.25F}, 1, to); },
      follows([](double x, double y) { return wave(x, y) * std::pow(std::cos(0.1) * std::cos(0.05), 2); },
              1e-5F));
  add_resampling("resize, 512²", {0.9, 0, 5, 0, 0.9, 5});
  add_resampling("rotate, 512²", {0.8, 0.1, 5, -0.1, 0.8, 60});
}

void add_search_jobs(std::vector<Job>& jobs) {
  std::vector<Tone> tones;
  const Floats draws = noise(3 * size_t{64}, 6);
  for (size_t k = 0; k < draws.size(); k += 3) {
    const int fx = 18 + static_cast<int>(8 * draws[k]);
    tones.push_back({k % 2 == 0 ? fx : -fx, 18 + static_cast<int>(8 * draws[k + 1]), 2 * draws[k + 2]});
  }
  const Affine truth{0.8, 0.3, 17, -0.3, 0.8, 40};
  const auto picture = std::make_shared<Floats>(noise(kArea, 7));
  const Shared pilot = draw([&](double x, double y) {
    const double across = truth.xx * (x - kSide * 0.5) + truth.xy * (y - kSide * 0.5) + truth.x0;
    const double down = truth.yx * (x - kSide * 0.5) + truth.yy * (y - kSide * 0.5) + truth.y0;
    double sum = 0;
    for (const Tone& tone : tones)
      sum += std::cos(kTurn * (tone.fx * across + tone.fy * down) / kPilotPeriod + tone.phase);
    return sum;
  });
  for (size_t i = 0; i < kArea; ++i) (*picture)[i] += 0.01F * (*pilot)[i];

  const auto search = [tones](const Spectrum& spectrum) {
    return PilotSearch({{&spectrum, tones}}, kSpectrumSize);
  };
  // 5 N log2 N for each complex transform: a quarter of the size in columns, and half of it in rows.
  const double fft_operations = 0.75 * kSpectrumSize * 5 * kSpectrumSize * std::log2(kSpectrumSize);
  jobs.push_back({"spectrum, 512² in 1024²", Limit::kVector, fft_operations, room_for(1),
                  [=](Floats& out) {
                    out[0] = static_cast<float>(search(Spectrum(view(picture), kSpectrumSize)).score(truth));
                  },
                  [](const Floats& out) { return out[0] > 8; }});
  // The scan alone: 407 scales x 640 turns x 2 mirrors and 307 x 256 stretches x 4, at four bytes a lane.
  const double scan_operations = (407.0 * 640 * 2 + 307.0 * 256 * 4) * static_cast<double>(tones.size()) / 4;
  const auto spectrum = std::make_shared<const Spectrum>(view(picture), kSpectrumSize);
  jobs.push_back({"pilot search, 64 tones", Limit::kVector, scan_operations, room_for(4),
                  [=](Floats& out) {
                    const Affine map = search(*spectrum).find(0.3, 2.2, 32, 1).at(0).map;
                    out = {static_cast<float>(map.xx - truth.xx), static_cast<float>(map.xy - truth.xy),
                           static_cast<float>((map.x0 - truth.x0) / kSide),
                           static_cast<float>((map.y0 - truth.y0) / kSide)};
                  },
                  [](const Floats& errors) {
                    return std::all_of(errors.begin(), errors.end(),
                                       [](float error) { return std::abs(error) < 1e-3F; });
                  }});
}

}  // namespace

std::vector<Job> image_jobs() {
  std::vector<Job> jobs;
  add_pixel_jobs(jobs);
  add_plane_jobs(jobs);
  add_search_jobs(jobs);
  return jobs;
}

}  // namespace sidemark::bench
