#include "sidemark/embedder.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support.h"

namespace sidemark {
namespace {

using Vector = std::vector<float>;

double dot(const Vector& a, const Vector& b) {
  double sum = 0;
  for (size_t j = 0; j < a.size(); ++j) sum += static_cast<double>(a[j]) * b[j];
  return sum;
}

// a + scale * b.
Vector add(Vector a, const Vector& b, double scale = 1) {
  for (size_t j = 0; j < a.size(); ++j) a[j] = static_cast<float>(a[j] + scale * b[j]);
  return a;
}

Vector interference_of(const Interference& interference, const Vector& symbols) {
  Vector out(symbols.size());
  if (interference) interference(symbols.data(), out.data());
  return out;
}

// A point in the plane of itself and a codeword.
struct Split {
  Split(const Vector& point, const Vector& codeword) {
    require(point.size() == codeword.size(), "the host and the codeword differ in length");
    norm = std::sqrt(dot(codeword, codeword));
    require(norm > 0 && std::isfinite(norm), "the codeword must be finite and not zero");
    along = dot(point, codeword) / norm;
    require(std::isfinite(along), "the host is not finite");
    rest = add(point, codeword, -along / norm);
    across = std::sqrt(dot(rest, rest));
  }
  double norm = 0, along = 0, across = 0;
  Vector rest;
};

double objective(double along, double across, double cone_tan2) {
  return along * std::abs(along) * cone_tan2 - across * across;
}

// The best watermark lies in the plane of host and codeword. Returns the sine of its angle to the codeword.
double best_sine(const Split& host, double radius, double cone_tan2) {
  if (host.across == 0) return 0;
  const auto along = [&](double sine) { return host.along + radius * std::sqrt(1 - sine * sine); };
  const auto value = [&](double sine) {
    return objective(along(sine), host.across - radius * sine, cone_tan2);
  };
  // The objective has two peaks when the host starts in the opposite cone, so a grid picks the higher.
  constexpr int kSteps = 128;
  int best = 0;
  for (int step = 1; step <= kSteps; ++step) {
    if (value(1.0 * step / kSteps) > value(1.0 * best / kSteps)) best = step;
  }
  double low = std::max(best - 1.0, 0.0) / kSteps;
  double high = std::min(best + 1.0, 1.0 * kSteps) / kSteps;
  for (int halving = 0; halving < 40; ++halving) {
    const double sine = (low + high) / 2;
    const double gain = (host.across - radius * sine) * std::sqrt(1 - sine * sine);
    (gain > cone_tan2 * std::abs(along(sine)) * sine ? low : high) = sine;
  }
  return low;
}

Vector weighted_sum(const std::vector<Channel>& channels, const std::vector<Vector>& hosts) {
  Vector sum(hosts.front().size());
  for (size_t c = 0; c < channels.size(); ++c) sum = add(std::move(sum), hosts[c], channels[c].vote);
  return sum;
}

}  // namespace

double robustness(const Vector& point, const Vector& codeword, double cone_tan2) {
  const Split split(point, codeword);
  return objective(split.along, split.across, cone_tan2);
}

Vector max_robustness(const Vector& host, const Vector& codeword, double power, double cone_tan2) {
  require(power >= 0 && power < 1e60, "the power must be finite and not negative");
  require(cone_tan2 >= 0 && std::isfinite(cone_tan2), "the cone's angle must be under 90 degrees");
  const Split split(host, codeword);
  const double radius = std::sqrt(static_cast<double>(host.size()) * power);
  const double sine = best_sine(split, radius, cone_tan2);
  const Vector along = add(Vector(host.size()), codeword, radius * std::sqrt(1 - sine * sine) / split.norm);
  return sine > 0 ? add(along, split.rest, -radius * sine / split.across) : along;
}

Embedding embed(const DirtyPaperCode& code, const Bits& message, const std::vector<Channel>& channels,
                const EmbedderSettings& settings) {
  require(!channels.empty(), "there is no channel to embed in");
  require(settings.max_rounds <= 1000, "the embedder runs at most 1000 rounds");
  std::vector<Vector> hosts;
  for (const Channel& channel : channels) {
    require(channel.host.size() == code.length(), "a host's length is not the code's");
    hosts.push_back(channel.host);
  }
  Embedding result;
  result.path = code.closest(weighted_sum(channels, hosts).data(), message);
  for (const Channel& channel : channels) {
    result.watermarks.push_back(
        max_robustness(channel.host, result.path.codeword, channel.power, channel.cone_tan2));
  }
  const bool cancels = std::any_of(channels.begin(), channels.end(), [](const Channel& channel) {
    return static_cast<bool>(channel.interference);
  });
  // With few samples for each symbol the plain iteration can swing. A step that fails to shrink fixes the
  // codeword, and halves the steps from then on.
  double pace = 1;
  for (size_t round = 0; cancels && round < settings.max_rounds; ++round) {
    for (size_t c = 0; c < channels.size(); ++c) {
      hosts[c] = add(channels[c].host, interference_of(channels[c].interference, result.watermarks[c]));
    }
    if (pace == 1 && code.index_bits() > 0)
      result.path = code.closest(weighted_sum(channels, hosts).data(), message);
    double moved = 0;
    double energy = 0;
    for (size_t c = 0; c < channels.size(); ++c) {
      const Vector wanted =
          max_robustness(hosts[c], result.path.codeword, channels[c].power, channels[c].cone_tan2);
      const Vector step = add(wanted, result.watermarks[c], -1);
      moved += dot(step, step);
      energy += dot(wanted, wanted);
      result.watermarks[c] = add(std::move(result.watermarks[c]), step, pace);
    }
    result.steps.push_back(energy > 0 ? std::sqrt(moved / energy) : 0);
    if (result.steps.back() <= settings.tolerance) break;
    if (round > 0 && result.steps[round] > 0.9 * result.steps[round - 1]) pace = std::max(pace / 2, 0.25);
  }
  for (size_t c = 0; c < channels.size(); ++c) result.targets.push_back(add(hosts[c], result.watermarks[c]));
  return result;
}

Cancellation decode_cancelling(const DirtyPaperCode& code, const Vector& received,
                               const Interference& interference, size_t max_rounds) {
  require(received.size() == code.length(), "the received vector's length is not the code's");
  require(max_rounds <= 1000, "the decoder runs at most 1000 rounds");
  Cancellation result{std::move(code.decode(received.data()).front()), received, 0, 0};
  while (result.rounds < max_rounds) {
    ++result.rounds;
    const Vector leak = interference_of(interference, result.path.codeword);
    const Vector expected = add(result.path.codeword, leak);
    const double energy = dot(expected, expected);
    result.gain = energy > 0 ? dot(received, expected) / energy : 0;  // least squares
    result.cleaned = add(received, leak, -result.gain);
    Path next = std::move(code.decode(result.cleaned.data()).front());
    const bool settled = next.codeword == result.path.codeword;
    result.path = std::move(next);
    if (settled) break;
  }
  return result;
}

}  // namespace sidemark
