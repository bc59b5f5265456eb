// Which build of the kernels runs. Every target gives the same bits.
#pragma once

#include <string>
#include <vector>

namespace sidemark {

// The targets that this CPU can run, from "scalar" to the fastest.
std::vector<std::string> simd_targets();

// The target in use: the fastest, unless SIDEMARK_SIMD or set_simd_target names another.
std::string simd_target();

// For tests and benchmarks. Throws std::invalid_argument for a target that this CPU cannot run.
void set_simd_target(const std::string& name);

}  // namespace sidemark
