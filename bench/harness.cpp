#include "harness.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <ctime>
#include <stdexcept>

#include "sidemark/chacha20.h"
#include "sidemark/simd.h"

namespace sidemark::bench {
namespace {

constexpr size_t kRounds = 11;
constexpr double kShortestTurn = 0.003;  // seconds; long enough for the clock and the caches to settle

// In processor time, so that other programs' turns on the core are not counted.
double time_turn(const Contestant& contestant) {
  const std::clock_t start = std::clock();
  for (int runs = 1;; ++runs) {
    contestant();
    const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    if (seconds >= kShortestTurn) return seconds / runs;
  }
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

}  // namespace

Floats noise(size_t count, uint32_t seed) {
  const std::vector<uint32_t> words = ChaCha20({}, {seed, 0, 0}).words(count);
  Floats values(count);
  for (size_t i = 0; i < count; ++i)
    values[i] = static_cast<float>((words[i] * 0x1p-31 - 1) * std::sqrt(3.0));
  return values;
}

Contestant on_target(const Job& job, const std::string& target) {
  return [&job, target] {
    set_simd_target(target);
    job.run(*job.output);
  };
}

void verify(const Job& job) {
  Floats& output = *job.output;
  Floats twin;
  for (const std::string& target : simd_targets()) {
    std::fill(output.begin(), output.end(), NAN);
    on_target(job, target)();
    if (twin.empty()) {
      if (!job.correct(output)) throw std::runtime_error(job.name + ": the output is wrong");
      twin = output;
    } else if (std::memcmp(twin.data(), output.data(), twin.size() * sizeof(float)) != 0) {
      throw std::runtime_error(job.name + ": " + target + " differs from the scalar twin");
    }
  }
}

Race::Race(const std::vector<Contestant>& contestants) : seconds_(contestants.size()) {
  for (size_t round = 0; round < kRounds; ++round) {
    for (size_t i = 0; i < contestants.size(); ++i) seconds_[i].push_back(time_turn(contestants[i]));
  }
}

double Race::seconds(size_t contestant) const { return median(seconds_[contestant]); }

double Race::speed_up(size_t fast, size_t slow) const {
  std::vector<double> ratios(kRounds);
  for (size_t round = 0; round < kRounds; ++round)
    ratios[round] = seconds_[slow][round] / seconds_[fast][round];
  return median(ratios);
}

}  // namespace sidemark::bench
