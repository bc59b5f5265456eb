// Slides the pilot's tones over images of a spectrum's levels, and keeps the best places.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "sidemark/pilot_search.h"

namespace sidemark::search {

// An image of one plane's levels, and the offset in it of each tone. The high half of each byte has the level
// for the mirror image, so one slide tries both.
struct SlidingMap {
  std::vector<uint8_t> levels;
  size_t stride = 0;  // from one row of hypotheses to the next
  std::vector<size_t> offsets;
};

class Peaks {
 public:
  // The hypothesis that a place stands for.
  using MapAt = std::function<Affine(size_t row, size_t column, bool is_mirrored)>;

  Peaks(const std::vector<PilotPlane>& planes, size_t count);

  void slide(const std::vector<SlidingMap>& maps, size_t rows, size_t columns, const MapAt& map_at);
  [[nodiscard]] size_t tried() const { return tried_; }
  void append_to(std::vector<Pose>& poses) const;

 private:
  using Sums = std::array<std::vector<uint8_t>, 2>;  // by plane

  [[nodiscard]] size_t next_row(const std::vector<SlidingMap>& maps, size_t row, size_t rows,
                                size_t columns) const;
  void add_tones(const SlidingMap& map, size_t plane, size_t row);
  [[nodiscard]] int excess(const Sums& sums, size_t column) const;
  void keep(const Pose& peak);

  size_t count_;
  size_t tried_ = 0;
  std::array<uint16_t, 2> means_{};
  double deviation_ = 0;
  int bar_ = 0;
  std::array<Sums, 2> sums_;  // as they are, and mirrored
  std::vector<Pose> best_;    // in order
};

}  // namespace sidemark::search
