#include "sidemark/simd.h"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

#include "kernels/table.h"

namespace sidemark {

namespace scalar {
extern const Kernels kTable;
}
namespace baseline {
extern const Kernels kTable;
}
namespace avx2 {
extern const Kernels kTable;
}
namespace avx512 {
extern const Kernels kTable;
}

namespace {

struct Target {
  std::string name;
  const Kernels* table;
};

std::vector<Target> detect_targets() {
  std::vector<Target> targets{{"scalar", &scalar::kTable}};
#ifdef __aarch64__
  targets.push_back({"neon", &baseline::kTable});
#else
  targets.push_back({"baseline", &baseline::kTable});
#endif
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) targets.push_back({"avx2", &avx2::kTable});
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    targets.push_back({"avx512", &avx512::kTable});
  }
#endif
  return targets;
}

const std::vector<Target>& targets() {
  static const std::vector<Target> kTargets = detect_targets();
  return kTargets;
}

const Target* find_target(const std::string& name) {
  for (const Target& target : targets()) {
    if (target.name == name) return &target;
  }
  return nullptr;
}

const Target* first_choice() {
  const char* asked = std::getenv("SIDEMARK_SIMD");  // NOLINT(concurrency-mt-unsafe): read once
  const Target* target = asked != nullptr ? find_target(asked) : nullptr;
  return target != nullptr ? target : &targets().back();
}

std::atomic<const Target*>& current() {
  static std::atomic<const Target*> target{first_choice()};
  return target;
}

}  // namespace

const Kernels& kernels() { return *current().load()->table; }

std::vector<std::string> simd_targets() {
  std::vector<std::string> names;
  for (const Target& target : targets()) names.push_back(target.name);
  return names;
}

std::string simd_target() { return current().load()->name; }

void set_simd_target(const std::string& name) {
  const Target* target = find_target(name);
  if (target == nullptr) throw std::invalid_argument("this CPU has no SIMD target named " + name);
  current().store(target);
}

}  // namespace sidemark
