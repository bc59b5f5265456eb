// Prints a digest of every bit that each part of the core computes from fixed inputs. Two builds agree if
// they print the same lines. Fails if the SIMD targets disagree, or if a search misses what was planted,
// since an empty result would agree everywhere.
#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdio>
#include <exception>
#include <map>
#include <string>
#include <type_traits>

#include "coarse/band.h"
#include "coarse/lattice.h"
#include "elementary.h"
#include "elementwise.h"
#include "png_rows.h"
#include "scenes.h"
#include "scoring.h"
#include "search/outlines.h"
#include "search/sampling.h"
#include "search/tracker.h"
#include "sidemark/embedder.h"
#include "sidemark/filters.h"
#include "sidemark/pixels.h"
#include "sidemark/resample.h"
#include "sidemark/simd.h"
#include "sparse.h"
#include "weights.h"

namespace sidemark::portable {
namespace {

// FNV-1a, by name. The values must have no padding.
class Digests {
 public:
  template <typename T>
  void add(const char* name, const std::vector<T>& values) {
    static_assert(std::is_trivially_copyable_v<T>);
    uint64_t& hash = hashes_.try_emplace(name, 0xcbf29ce484222325).first->second;
    const auto* bytes = reinterpret_cast<const uint8_t*>(values.data());
    for (size_t i = 0; i < values.size() * sizeof(T); ++i) hash = (hash ^ bytes[i]) * 0x100000001b3;
  }
  void add(const char* name, double value) { add(name, std::vector<double>{value}); }
  void add(const char* name, const Affine& map) { add(name, std::vector<Affine>{map}); }

  [[nodiscard]] const std::map<std::string, uint64_t>& hashes() const { return hashes_; }

 private:
  std::map<std::string, uint64_t> hashes_;
};

// Also checks them against libm, which is right to within its last bit.
void digest_functions(Digests& digests) {
  const auto keep = [&](double own, double library, double least_size) {
    require(std::abs(own - library) <= 1e-15 * std::max(std::abs(library), least_size),
            "an elementary function is wrong");
    digests.add("elementary functions", own);
  };
  const Floats draws = noise(4000, 16);
  for (size_t i = 1; i < draws.size(); ++i) {
    const double x = std::ldexp(draws[i] / 1.7, static_cast<int>(i % 14) - 3);
    const double y = draws[i - 1];
    keep(elementary::direction(1000 * x).cosine, std::cos(1000 * x), 1);
    keep(elementary::direction(x).sine, std::sin(x), 1);
    keep(elementary::exp(x), std::exp(x), 0);
    keep(elementary::exp2(x), std::exp2(x), 0);
    keep(elementary::log(x * x), std::log(x * x), 0);
    keep(elementary::atan2(y, x), std::atan2(y, x), 0);
    keep(elementary::hypot(x, y), std::hypot(x, y), 0);
  }
}

template <typename T>
void digest_pixels(Digests& digests, Depth depth, float white) {
  constexpr size_t kWidth = 75;
  constexpr size_t kHeight = 22;
  for (size_t channels = 1; channels <= 4; ++channels) {
    std::vector<T> image;
    for (const float value : noise(kWidth * kHeight * channels, 1))
      image.push_back(static_cast<T>((value + 1) / 2 * white));
    const Pixels pixels{image.data(),
                        kWidth,
                        kHeight,
                        channels,
                        static_cast<ptrdiff_t>(kWidth * channels * sizeof(T)),
                        depth,
                        channels % 2 == 0};
    for (const size_t factor : {1, 2, 3, 4, 5}) {
      Picture luma(divide_up(kWidth, factor), divide_up(kHeight, factor), 2);
      Picture chroma(luma.width, luma.height, 3);
      const bool coloured = channels >= 3;
      std::vector<T> changed(image.size());
      digests.add("pixels: add change",
                  add_change(pixels, {luma.view(), coloured ? chroma.view() : ConstPlane{}, factor},
                             changed.data(), 1));
      digests.add("pixels: add change", changed);
      flatten(pixels, factor, 0.5F, {luma.canvas(), coloured ? chroma.canvas() : Plane{}, {}}, 1);
      digests.add("pixels: flatten", luma.samples);
      digests.add("pixels: flatten", chroma.samples);
    }
  }
}

void digest_png(Digests& digests) {
  constexpr size_t kWidth = 75;
  constexpr size_t kHeight = 9;
  std::vector<uint8_t> rows;
  for (const float value : noise(4 * kWidth * kHeight, 1))
    rows.push_back(static_cast<uint8_t>(20 * (value + 1)));
  std::vector<uint8_t> filtered((3 * kWidth + 1) * (kHeight - 1));
  paeth_filter({rows.data(), 4 * kWidth, kHeight}, 4, 3, filtered.data());
  digests.add("pixels: PNG", huffman_blocks(filtered.data(), filtered.size()));
}

void digest_planes(Digests& digests) {
  const Picture source(83, 61, 4);
  const ConstPlane from = source.view();
  Picture out = source;
  const Plane to = out.canvas();
  const auto keep = [&](const char* name) { digests.add(name, out.samples); };
  for (const Affine& map : {Affine{0.37, 0, 1.2, 0, 1.9, -3}, Affine{0.8, 0.31, 5, -0.29, 0.83, 20}}) {
    resample(from, map, to);
    clear_outside(to, map, 70, 50);
    keep("planes: resampling");
  }
  std::vector<int32_t> columns;
  for (const uint32_t word : random_words(8 * from.width, 5))
    columns.push_back(static_cast<int32_t>(word % from.height));
  const Floats weights = noise(columns.size(), 6);
  multiply_both_sides({columns.data(), weights.data(), to.height, 5}, from,
                      {columns.data(), weights.data(), to.width, 8}, to);
  keep("planes: sparse product");
  weigh(from, noise(from.size(), 7).data(), {0.3F, 0.1F, -0.85F}, to);
  keep("planes: weights");
  blur(from, {0.1F, 0.2F, 0.4F, 0.2F, 0.1F}, 2, to);
  erode(out.view(), to);
  keep("planes: filters");
  equalise(from, {1, 0.7F, 0.4F}, 0.1F, to);
  keep("planes: filters");
  local_variance(from, 1, {0.3F, 0.4F, 0.3F}, to.data);
  keep("planes: variances");
  std::vector<uint8_t> bins(to.size());
  variance_bins(to.data, to.size(), bins.data());
  digests.add("planes: variances", histogram(bins.data(), from.data, bins.size()));
  digests.add("planes: sums", sum_of_products(from.data, to.data, to.size()));
  band_energy(from.data, 3, to.size() / 3, to.data);
  add_scaled(from.data, Floats(out.samples).data(), 0.3F, to.size(), to.data);
  keep("planes: sums");
  search::level_out(from, 0.05F, to);
  keep("planes: levelling");
  search::sample_view(from, {{0.9, 0.1, 3, -0.1, 0.9, 4, 1e-3, -2e-3, 1}}, to);
  keep("planes: perspective view");
  Picture xs(divide_up(to.width, search::kMeshCell) + 1, divide_up(to.height, search::kMeshCell) + 1, 8);
  Picture ys = xs;
  xs.add([](double x, double y) { return 40 + 13 * x + y; });
  ys.add([](double x, double y) { return 30 + 13 * y - x; });
  search::sample_mesh(from, xs.view(), ys.view(), to);
  keep("planes: mesh");
}

void digest_scheme(Digests& digests) {
  constexpr size_t kSamples = 9001;
  constexpr size_t kSymbols = 264;
  const DirtyPaperCode code({0557, 0663, 0711}, 80, 10, kSymbols);
  Bits message;
  for (const uint32_t word : random_words(code.message_bits(), 9)) message.push_back(word % 2);
  const Floats host = noise(kSymbols, 10);
  const Floats values = noise(kSamples, 11);
  Floats gains = noise(kSamples, 12);
  for (float& gain : gains) gain *= gain;
  std::vector<Path> paths = code.decode(host.data(), 8);
  paths.push_back(code.closest(host.data(), message));
  for (const Path& path : paths) {
    digests.add("scheme: Viterbi", path.codeword);
    digests.add("scheme: Viterbi", path.correlation);
  }
  const Scorer scorer(code, {});
  Floats scores(70);
  std::vector<uint8_t> packed(scores.size() * scorer.message_bytes());
  ChaCha20({}, {}).bytes(0, packed.size(), packed.data());
  scorer.score(host.data(), packed.data(), scores.size(), scores.data());
  digests.add("scheme: known messages' scores", scores);
  std::vector<uint32_t> rows = keyed_permutation(ChaCha20({}, {}), 4096);
  rows.resize(kSymbols);
  const DenseCarriers dense({}, kSamples, kSymbols);
  const HadamardCarriers hadamard(keyed_slots({}, 0, kSamples, 4096), 4096, rows);
  const DisjointCarriers disjoint(keyed_slots({}, 0, kSamples, kSymbols), kSymbols);
  for (const Carriers* carriers : std::array<const Carriers*, 3>{&dense, &hadamard, &disjoint}) {
    Floats signal(kSamples);
    carriers->spread(host.data(), signal.data());
    digests.add("scheme: spreading", signal);
    Floats symbols(kSymbols);
    carriers->despread(values.data(), gains.data(), symbols.data());
    digests.add("scheme: despreading", symbols);
  }
  const Interference leak = hadamard.interference(gains.data());
  const Embedding embedding = embed(code, message, {{host, 0.5, 1, leak, code.cone_tan2()}}, {});
  digests.add("scheme: embedder", embedding.watermarks[0]);
  digests.add("scheme: embedder", embedding.steps);
  const Cancellation read = decode_cancelling(code, embedding.targets[0], leak, 3);
  require(read.path.message == message, "the message was lost");
  digests.add("scheme: cancelling", read.cleaned);
  for (size_t bits = 8; bits <= 400; ++bits)
    digests.add("scheme: cones", DirtyPaperCode({07, 05}, bits, 0, 2 * (bits + 2)).cone_tan2());
}

void digest_coarse_layer(Digests& digests) {
  constexpr size_t kBandSize = 1024;
  constexpr size_t kSymbols = 392;
  constexpr size_t kSets = 1 + coarse::kFreedoms;
  Floats miniature = noise(coarse::kSide * coarse::kSide, 17);
  Floats sets(kSets * coarse::kSetSize);
  coarse::analyse_with_slopes(miniature.data(), 38, sets.data());
  digests.add("coarse layer: cosines", sets);
  std::vector<uint32_t> rows = keyed_permutation(ChaCha20({}, {}), kBandSize);
  rows.resize(kSymbols);
  const coarse::Band band(8, keyed_slots({}, 0, kBandSize, kBandSize), rows);
  const Floats dither = noise(kSymbols, 18);
  const coarse::Offsets offsets({{0, 0, 0, 0, 0}, {0.1F, -0.2F, 0.3F, 0.1F, 0}}, {0, -0.5F});
  for (coarse::Pose pose = 0; pose < coarse::kPoses; ++pose) {
    const coarse::Projections seen = band.project(sets.data(), kSets, pose);
    digests.add("coarse layer: projections", seen.values);
    const coarse::Slopes slopes{seen.values.data(), kSets, kSymbols};
    for (const auto& match : offsets.match(slopes, dither.data(), miniature.data(), 3, 32, -20, -10, -1e9F))
      digests.add("coarse layer: search", match.score + static_cast<double>(match.offset));
    Floats soft(kSymbols);
    coarse::soft_symbols(slopes, {0.1F, 0.2F, -0.1F, 0, 0}, -14, dither.data(), kSymbols, soft.data());
    digests.add("coarse layer: symbols", soft);
  }
  for (float& mask : miniature) mask += 1.5F;
  digests.add("coarse layer: change",
              band.least_change(sets.data(), miniature.data(), dither, 0.8).miniature);
}

void digest_search(Digests& digests, const Affine& truth, uint32_t seed) {
  constexpr size_t kSize = 256;
  constexpr double kBinsPerUnit = double{kSize} / kPilotPeriod;
  const auto to_grid = [&](double x, double y) {
    return search::Point{truth.xx * x + truth.xy * y + truth.x0, truth.yx * x + truth.yy * y + truth.y0};
  };
  std::vector<PilotPlane> planes{{nullptr, random_tones(32, seed)}, {nullptr, random_tones(24, seed + 1)}};
  const Spectrum luma(marked(140, planes[0].tones, seed + 2, to_grid).view(), kSize);
  const Spectrum chroma(marked(100, planes[1].tones, seed + 3, to_grid).view(), kSize);
  planes[0].spectrum = &luma;
  planes[1].spectrum = &chroma;
  search::prepare_tones(planes);
  digests.add("search: spectrum", Floats(luma.powers(), luma.powers() + kSize * kSize / 2));
  for (const float place : noise(50, seed)) {
    const std::complex<float> value = luma.value(120 * place, 300 * place * place - 100);
    digests.add("search: spectrum", Floats{value.real(), value.imag()});
  }
  const search::Range range{0.7, 1.5, 150, {Affine{}, Affine{1.1, 0, 0, 0, 1 / 1.1, 0}}, 1.25, true};
  for (const Pose& pose : search::scan(planes, kBinsPerUnit, range, 200)) {
    digests.add("search: scan", pose.map);
    digests.add("search: scan", pose.score);
  }
  for (const Pose& pose : search::scan({planes[0]}, kBinsPerUnit, {0.7, 1.5, 150}, 20, {&chroma}))
    digests.add("search: scan", pose.map);  // of pooled views
  const auto sightings = search::Phases(planes, kBinsPerUnit, true).find(range, {6, 4, 0});
  require(!sightings.empty() && std::abs(sightings[0].map.xy - truth.xy) < 0.01, "the pilot was not found");
  for (const search::Sighting& seen : sightings) {
    digests.add("search: phases", seen.map);
    digests.add("search: phases", seen.score);
  }
}

void digest_tracker(Digests& digests) {
  constexpr double kMiddle = 128;
  const std::vector<Tone> tones = random_tones(32, 13);
  const Picture picture = marked(256, tones, 14, [](double x, double y) {
    const double depth = 1 + 3e-4 * x;
    return search::Point{x / depth + 2 - 2 * rough_cosine(y / 300),
                         y / depth + 2 - 2 * rough_cosine(x / 260)};
  });
  const search::PilotPattern pattern(tones);
  const search::Track found =
      search::track({{picture.view(), 1, &pattern}}, {{{1, 0, kMiddle, 0, 1, kMiddle, 0, 0, 1}}, {}, 70}, 5);
  require(found.freedom == search::Freedom::kBent && found.score > 20, "the bend was not tracked");
  digests.add("search: tracker", std::vector<search::Homography>{found.warp.perspective});
  digests.add("search: tracker", found.warp.bend);
  digests.add("search: tracker", found.block_scores);
  digests.add("search: tracker", found.score);
}

void digest_outlines(Digests& digests) {
  Picture picture(200, 150, 15);
  for (float& sample : picture.samples) sample *= 6;
  picture.add([](double x, double y) {
    const double inside = std::min({70 + x + 0.1 * y, 60 - x + 0.2 * y, 50 + y - 0.15 * x, 45 - y});
    return 60 * std::clamp(inside, 0.0, 1.0);
  });
  const std::vector<search::Outline> outlines = search::find_outlines({picture.view()}, 10);
  require(!outlines.empty() && outlines[0].score > 0.6, "the outline was not found");
  digests.add("search: outlines", outlines);
}

Digests digest_all() {
  Digests digests;
  digest_functions(digests);
  digest_pixels<uint8_t>(digests, Depth::kUint8, 255);
  digest_pixels<uint16_t>(digests, Depth::kUint16, 65535);
  digest_pixels<float>(digests, Depth::kFloat32, 1);
  digest_png(digests);
  digest_planes(digests);
  digest_scheme(digests);
  digest_coarse_layer(digests);
  digest_search(digests, {0.9, 0.4, 17, -0.4, 0.9, 40}, 20);
  digest_search(digests, {1.2, 0, 90.5, 0, -0.8, 3}, 30);
  digest_search(digests, {-0.3, 1.15, 64, -1, -0.2, 101.3}, 40);
  digest_tracker(digests);
  digest_outlines(digests);
  return digests;
}

}  // namespace
}  // namespace sidemark::portable

int main() try {
  using namespace sidemark;
  std::map<std::string, uint64_t> twin;
  int failures = 0;
  for (const std::string& target : simd_targets()) {
    set_simd_target(target);
    const portable::Digests digests = portable::digest_all();
    for (const auto& [name, hash] : digests.hashes()) {
      if (twin.try_emplace(name, hash).first->second == hash) continue;
      std::fprintf(stderr, "%s: %s differs from the scalar twin\n", name.c_str(), target.c_str());
      ++failures;
    }
  }
  for (const auto& [name, hash] : twin) std::printf("%016" PRIx64 " %s\n", hash, name.c_str());
  return failures == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
