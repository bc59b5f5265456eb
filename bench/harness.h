// Checking jobs, and timing them on a machine whose speed drifts.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "jobs.h"

namespace sidemark::bench {

using Contestant = std::function<void()>;

Contestant on_target(const Job& job, const std::string& target);

// The same amount of work as the job's, done by memcpy or by the widest vector units at their peak.
Contestant limit_of(const Job& job);

// Throws unless the output is correct, and the same bits on every target.
void verify(const Job& job);

// Contestants take turns in every round, so that a slow second slows them all.
class Race {
 public:
  explicit Race(const std::vector<Contestant>& contestants);
  [[nodiscard]] double seconds(size_t contestant) const;          // the median
  [[nodiscard]] double speed_up(size_t fast, size_t slow) const;  // the median of each round's ratio

 private:
  std::vector<std::vector<double>> seconds_;  // by contestant and round
};

}  // namespace sidemark::bench
