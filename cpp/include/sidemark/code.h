// The dirty-paper code of Le Guelvouit and Pateux, section 2.2: a terminated convolutional code whose input
// interleaves the message with free index bits, and whose output is punctured to a fixed length.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace sidemark {

using Bits = std::vector<uint8_t>;  // one bit a byte

struct Path {
  Bits message;
  Bits index;
  std::vector<float> codeword;  // +1 for bit 0, -1 for bit 1
  double correlation = 0;       // with the vector that was decoded
};

class DirtyPaperCode {
 public:
  // `generators` are in the usual order, newest input in the top bit, and set the constraint length (2 to
  // 12). Each must tap both ends of the register. Throws if puncturing maps two messages to one word.
  DirtyPaperCode(std::vector<uint32_t> generators, size_t message_bits, size_t index_bits, size_t length);

  [[nodiscard]] size_t message_bits() const { return message_bits_; }
  [[nodiscard]] size_t index_bits() const { return index_bits_; }
  [[nodiscard]] size_t length() const { return kept_.size(); }
  // tan^2 of the half-angle of a codeword's cone.
  [[nodiscard]] double cone_tan2() const;

  [[nodiscard]] std::vector<float> encode(const Bits& message, const Bits& index) const;
  // The `count` codewords closest to `received`, best first.
  [[nodiscard]] std::vector<Path> decode(const float* received, size_t count = 1) const;
  // The closest codeword among those that carry `message`: Viterbi with forced transitions.
  [[nodiscard]] Path closest(const float* host, const Bits& message) const;

 private:
  enum class Role : uint8_t { kMessage, kIndex, kTail };

  [[nodiscard]] size_t states() const { return size_t{1} << memory_; }
  [[nodiscard]] std::vector<float> encode_inputs(const Bits& inputs) const;
  [[nodiscard]] Path make_path(const Bits& inputs, const float* received) const;
  [[nodiscard]] std::vector<Path> search(const float* received, const Bits* message, size_t count) const;
  void check_messages_differ() const;

  std::vector<uint32_t> generators_;
  size_t message_bits_;
  size_t index_bits_;
  size_t memory_ = 0;
  std::vector<Role> roles_;       // one for each trellis step
  std::vector<uint32_t> kept_;    // the outputs that survive puncturing
  std::vector<uint8_t> outputs_;  // by register, newest input in bit 0; generator r in bit r
  std::vector<float> signs_;      // [generator][butterfly]: the symbol on the branch from state j to 2j
};

}  // namespace sidemark
