// Carriers, the code and the embedder.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "jobs.h"
#include "sidemark/carriers.h"
#include "sidemark/embedder.h"

namespace sidemark::bench {
namespace {

constexpr Seed kSeed{};
constexpr size_t kBuckets = 8192;
constexpr size_t kTail = 8;
constexpr double kBlockOperations = 80 * 12 + 16;  // 80 quarter rounds and the final sum give 512 bits
constexpr double kSignOperations = 3;              // shift, flip and add
constexpr double kButterflyOperations = 13;        // 5 for the branch, 4 sums, 2 margins and 2 maxima

std::shared_ptr<const Carriers> make_carriers(Transform transform, size_t samples, size_t symbols) {
  if (transform == Transform::kDense) return std::make_shared<DenseCarriers>(kSeed, samples, symbols);
  if (transform == Transform::kDisjoint) {
    return std::make_shared<DisjointCarriers>(keyed_slots(kSeed, 0, samples, symbols), symbols);
  }
  std::vector<uint32_t> rows = keyed_permutation(ChaCha20(kSeed, {}), kBuckets);
  rows.resize(symbols);
  return std::make_shared<HadamardCarriers>(keyed_slots(kSeed, 0, samples, kBuckets), kBuckets, rows);
}

Job transform_job(Transform transform, const char* direction, size_t samples, size_t symbols) {
  constexpr const char* kNames[] = {"dense ", "Hadamard ", "disjoint "};
  const bool dense = transform == Transform::kDense;
  Job job;
  job.name =
      std::string(kNames[static_cast<size_t>(transform)]) + direction + ", n = " + std::to_string(symbols);
  job.limit = dense ? Limit::kVector : Limit::kMemory;
  job.work = dense ? static_cast<double>(samples * symbols) * (kSignOperations + kBlockOperations / 512)
                   : static_cast<double>(samples * (sizeof(float) + sizeof(Slot)));
  return job;
}

double dot(const Floats& a, const Floats& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// <G w, v> = <w, G' v> for any w and v. With v = G w both are its energy, which is near m |w|^2.
bool are_adjoint(const Floats& symbols, const Floats& spread, const Floats& despread) {
  const double energy = dot(spread, spread);
  return std::abs(dot(symbols, despread) / energy - 1) < 1e-4 &&
         std::abs(energy / dot(symbols, symbols) / static_cast<double>(spread.size()) - 1) < 0.05;
}

// Rate 1/3 and 256 states, as in images, with one index bit for every eight of the message.
DirtyPaperCode make_code(size_t symbols) {
  const size_t bits = (symbols + 2) / 3 - kTail;
  return {{0557, 0663, 0711}, bits, bits / 8, symbols};
}

double trellis_operations(const DirtyPaperCode& code) {
  return static_cast<double>(code.message_bits() + code.index_bits() + kTail) * 128 * kButterflyOperations;
}

Bits random_bits(size_t count) {
  const Floats values = noise(count, 1);
  Bits bits(count);
  std::transform(values.begin(), values.end(), bits.begin(), [](float value) { return value > 0; });
  return bits;
}

}  // namespace

Job keystream_job() {
  constexpr size_t kWords = 16384;
  return {
      "carrier generation, 64 KB",
      Limit::kVector,
      kBlockOperations * kWords / 16,
      room_for(kWords),
      [](Floats& out) { ChaCha20(kSeed, {}).bytes(0, 4 * kWords, reinterpret_cast<uint8_t*>(out.data())); },
      [](const Floats& out) {  // RFC 8439, appendix A.1, vectors 1 and 2
        const auto* bytes = reinterpret_cast<const uint8_t*>(out.data());
        return std::memcmp(bytes, "\x76\xb8\xe0\xad\xa0\xf1\x3d\x90", 8) == 0 &&
               std::memcmp(bytes + 64, "\x9f\x07\xe7\xbe\x55\x51\x38\x7a", 8) == 0;
      }};
}

Job slots_job() {
  constexpr size_t kSamples = 8 * kBuckets;
  return {"keyed shuffle, 65536 slots",
          Limit::kMemory,
          20.0 * kSamples,
          room_for(kSamples),
          [](Floats& out) {
            std::copy_n(keyed_slots(kSeed, 0, kSamples, kBuckets).data(), kSamples, out.data());
          },
          [](const Floats& out) {
            std::vector<size_t> counts(kBuckets);
            for (const float slot : out) ++counts.at(static_cast<size_t>(slot) / 2);
            return counts == std::vector<size_t>(kBuckets, kSamples / kBuckets);
          }};
}

Job spread_job(Transform transform, size_t samples, size_t symbols) {
  const auto carriers = make_carriers(transform, samples, symbols);
  const Floats word = noise(symbols, 2);
  Job job = transform_job(transform, "spread", samples, symbols);
  job.output = room_for(samples);
  job.run = [=](Floats& out) { carriers->spread(word.data(), out.data()); };
  job.correct = [=](const Floats& out) {
    Floats back(symbols);
    carriers->despread(out.data(), nullptr, back.data());
    return are_adjoint(word, out, back);
  };
  return job;
}

Job despread_job(Transform transform, size_t samples, size_t symbols) {
  const auto carriers = make_carriers(transform, samples, symbols);
  const Floats word = noise(symbols, 2);
  const auto values = room_for(samples);
  carriers->spread(word.data(), values->data());
  Job job = transform_job(transform, "despread", samples, symbols);
  job.output = room_for(symbols);
  job.run = [=](Floats& out) { carriers->despread(values->data(), nullptr, out.data()); };
  job.correct = [=](const Floats& out) { return are_adjoint(word, *values, out); };
  return job;
}

Job viterbi_job(size_t symbols, bool forced) {
  const DirtyPaperCode code = make_code(symbols);
  const Bits message = random_bits(code.message_bits());
  const Floats sent = code.encode(message, random_bits(code.index_bits()));
  Floats received = noise(symbols, 3);
  for (size_t j = 0; j < symbols; ++j) received[j] = sent[j] + 0.65F * received[j];  // flips 6% of the signs
  return {std::string(forced ? "forced" : "free") + " Viterbi, n = " + std::to_string(symbols),
          Limit::kVector,
          trellis_operations(code),
          room_for(symbols),
          [=](Floats& out) {
            out = forced ? code.closest(received.data(), message).codeword
                         : code.decode(received.data()).front().codeword;
          },
          [=](const Floats& out) { return out == sent; }};
}

Job embedder_job(size_t samples, size_t symbols) {
  constexpr size_t kRounds = 4;
  const DirtyPaperCode code = make_code(symbols);
  const Bits message = random_bits(code.message_bits());
  const auto carriers = make_carriers(Transform::kHadamard, samples, symbols);
  Floats gains = noise(samples, 4);
  for (float& gain : gains) gain *= gain;
  const std::vector<Channel> channels{
      {noise(symbols, 5), 1, 1, carriers->interference(gains.data()), code.cone_tan2()}};
  const double hadamard_operations = kBuckets * std::log2(kBuckets);
  return {"embedder, 4 rounds, n = " + std::to_string(symbols),
          Limit::kVector,
          (kRounds + 1) * trellis_operations(code) + 2 * kRounds * hadamard_operations,
          room_for(symbols),
          [=](Floats& out) { out = embed(code, message, channels, {kRounds, -1}).watermarks.front(); },
          [=](const Floats& watermark) {
            Floats signal(samples);
            Floats received(symbols);
            carriers->spread(watermark.data(), signal.data());
            carriers->despread(signal.data(), gains.data(), received.data());
            const float total = std::accumulate(gains.begin(), gains.end(), 0.0F);
            for (size_t j = 0; j < symbols; ++j) received[j] = received[j] / total + channels[0].host[j];
            return code.decode(received.data()).front().message == message;
          }};
}

}  // namespace sidemark::bench
