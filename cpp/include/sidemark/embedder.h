// Informed embedding and interference cancellation: Le Guelvouit and Pateux, sections 2.2, 3.2 and 3.3.
#pragma once

#include <cstddef>
#include <vector>

#include "sidemark/carriers.h"
#include "sidemark/code.h"

namespace sidemark {

// along |along| tan^2(theta) - across^2: the energy of the noise that `point` can take and stay in the cone.
// Unlike the printed objective it keeps the sign, so that the opposite cone earns nothing.
double robustness(const std::vector<float>& point, const std::vector<float>& codeword, double cone_tan2);

// The watermark of energy n * power that gives host + watermark the most robustness.
std::vector<float> max_robustness(const std::vector<float>& host, const std::vector<float>& codeword,
                                  double power, double cone_tan2);

// One of several subspaces that all carry the same codeword. The paper has one.
struct Channel {
  std::vector<float> host;
  double power = 0;
  double vote = 1;            // its weight in the choice of the codeword
  Interference interference;  // empty: not cancelled
  double cone_tan2 = 1;       // the narrower the cone, the more of the host is cancelled
};

struct EmbedderSettings {
  size_t max_rounds = 10;
  double tolerance = 1e-3;  // on the watermark's relative step
};

struct Embedding {
  Path path;
  std::vector<std::vector<float>> watermarks;  // by channel
  std::vector<std::vector<float>> targets;     // where each channel's received vector should land
  std::vector<double> steps;                   // the relative step of each round
};

// Algorithm 2: treats the watermark's own interference as part of the host, until the watermark settles.
Embedding embed(const DirtyPaperCode& code, const Bits& message, const std::vector<Channel>& channels,
                const EmbedderSettings& settings);

struct Cancellation {
  Path path;
  std::vector<float> cleaned;  // the received vector less the codeword's interference
  double gain = 0;             // the estimate of gamma * sqrt(P)
  size_t rounds = 0;
};

// Algorithm 1: decodes, removes that codeword's interference, and decodes again until nothing changes.
Cancellation decode_cancelling(const DirtyPaperCode& code, const std::vector<float>& received,
                               const Interference& interference, size_t max_rounds);

}  // namespace sidemark
