#include "sidemark/simd.h"

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <stdexcept>

#include "kernels/table.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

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

#ifdef __x86_64__
// Whether the CPU has these features of CPUID's leaf 7, and the system saves these registers. It asks the CPU
// itself, since __builtin_cpu_supports needs a start-up routine that not every runtime runs in a DLL.
bool can_run(uint32_t features, uint32_t registers) {
  unsigned eax = 0;
  unsigned ebx = 0;
  unsigned ecx = 0;
  unsigned edx = 0;
  constexpr unsigned kAvxAndItsState = bit_AVX | bit_OSXSAVE;
  if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) == 0 || (ecx & kAvxAndItsState) != kAvxAndItsState) return false;
  __asm__ volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
  return (eax & registers) == registers && __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 &&
         (ebx & features) == features;
}
#endif

std::vector<Target> detect_targets() {
  std::vector<Target> targets{{"scalar", &scalar::kTable}};
#ifdef __aarch64__
  targets.push_back({"neon", &baseline::kTable});
#else
  targets.push_back({"baseline", &baseline::kTable});
#endif
#ifdef __x86_64__
  constexpr uint32_t kAvxRegisters = 0x06;
  constexpr uint32_t kAvx512Registers = 0xE6;
  if (can_run(bit_AVX2, kAvxRegisters)) targets.push_back({"avx2", &avx2::kTable});
  if (can_run(bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL, kAvx512Registers)) {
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
