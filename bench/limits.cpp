// What the hardware can do at best: copying memory, and adding vectors that never leave their registers.
#include <cstring>

#include "harness.h"
#include "sidemark/simd.h"

namespace sidemark::bench {
namespace {

using Four = float __attribute__((vector_size(16)));

template <typename Vector>
[[gnu::always_inline]] inline void add_in_registers(size_t operations) {
  constexpr size_t kChains = 12;  // enough to hide an addition's latency on every port
  volatile float opaque = 1;      // so that nothing is folded or dropped
  const Vector step = Vector{} + opaque;
  Vector sums[kChains];
  for (Vector& sum : sums) sum = Vector{} + opaque;
  for (size_t done = 0; done < operations; done += kChains * sizeof(Vector) / sizeof(float)) {
#pragma GCC unroll 12
    for (Vector& sum : sums) sum += step;
  }
  Vector total{};
#pragma GCC unroll 12
  for (const Vector& sum : sums) total += sum;
  for (size_t lane = 0; lane < sizeof(Vector) / sizeof(float); ++lane) opaque = total[lane];
}

#ifdef __x86_64__
using Eight = float __attribute__((vector_size(32)));
using Sixteen = float __attribute__((vector_size(64)));
[[gnu::target("avx2")]] void add_avx2(size_t operations) { add_in_registers<Eight>(operations); }
[[gnu::target("avx512f")]] void add_avx512(size_t operations) { add_in_registers<Sixteen>(operations); }
#endif

}  // namespace

Contestant limit_of(const Job& job) {
  const auto work = static_cast<size_t>(job.work);
  if (job.limit == Limit::kMemory) {
    return [bytes = std::vector<char>(work, 1)]() mutable {
      std::memcpy(bytes.data(), bytes.data() + bytes.size() / 2, bytes.size() / 2);
    };
  }
#ifdef __x86_64__
  if (simd_targets().back() == "avx512") return [work] { add_avx512(work); };
  if (simd_targets().back() == "avx2") return [work] { add_avx2(work); };
#endif
  return [work] { add_in_registers<Four>(work); };
}

}  // namespace sidemark::bench
