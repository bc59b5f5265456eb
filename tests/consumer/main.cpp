// Spreads a message over a signal that is ten times stronger, and reads it back.
#include <cmath>
#include <cstdio>
#include <exception>
#include <vector>

#include "sidemark/carriers.h"
#include "sidemark/code.h"

int main() try {
  const sidemark::Bits message{1, 0, 1, 1, 0, 0, 1, 0};
  const sidemark::DirtyPaperCode code({0133, 0171}, message.size(), 0, 28);
  const sidemark::DenseCarriers carriers(sidemark::Seed{42}, 100000, code.length());

  std::vector<float> signal(carriers.samples());
  carriers.spread(code.encode(message, {}).data(), signal.data());
  for (size_t i = 0; i < signal.size(); ++i) signal[i] += 75 * std::sin(static_cast<float>(i));

  std::vector<float> received(code.length());
  carriers.despread(signal.data(), nullptr, received.data());
  const bool same = code.decode(received.data()).front().message == message;
  std::puts(same ? "the message came back" : "the message was lost");
  return same ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
