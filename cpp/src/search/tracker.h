// Grows a rough sighting of the pilot into an exact warp of all the picture that carries it.
//
// The picture is sampled on the grid, block by block, and each block is correlated with the pilot at small
// shifts. A block alone says little, so its neighbours are pooled with it. The peaks correct the warp, the
// better warp holds a little further out, and the blocks there join in. When no more do, the simplest warp
// that explains the pilot is kept: affine, perspective, or perspective with a smooth bend.
#pragma once

#include <array>
#include <vector>

#include "search/phases.h"
#include "search/warp_fit.h"
#include "sidemark/plane.h"

namespace sidemark::search {

// One plane's pilot, laid out for correlating a block's every other sample with it at any whole shift.
class PilotPattern {
 public:
  explicit PilotPattern(const std::vector<Tone>& tones);
  // Any pattern that repeats, such as a whole mark whose codeword is known. One square period, on the grid.
  explicit PilotPattern(ConstPlane period);
  // Rows are row() apart. Samples, along a row and between rows, are two apart on the grid.
  [[nodiscard]] const float* from(int x, int y) const;
  [[nodiscard]] size_t row() const { return (period_ + kBlock) / 2; }

 private:
  void lay_out(ConstPlane period);

  size_t period_ = 0;
  std::vector<float> samples_;
};

// A levelled plane. Sample (x, y) of it is sample `step` (x, y) of the first plane.
struct TrackedPlane {
  ConstPlane samples;
  double step = 1;
  const PilotPattern* pilot = nullptr;
};

struct Start {
  Homography map;     // from the grid to the first plane
  Point centre;       // on the grid
  double radius = 0;  // within which the map can be trusted
  Signs signs{1, 1};
  bool only_shifts = false;  // the rest of the map is known, and a small piece could only spoil it
};

struct Track {
  Warp warp;
  Freedom freedom = Freedom::kAffine;
  double score = 0;  // in deviations, less what the warp's freedom alone would add
  Blocks area;
  std::vector<float> block_scores;       // by block of `area`, in deviations; NaN outside the picture
  std::array<double, 2> plane_scores{};  // signed
  size_t correlations = 0;               // of a block with the pilot: the work that was done
};

// A track whose score stays under `hopeless` in its first rounds is given up, and has no blocks.
Track track(const std::vector<TrackedPlane>& planes, const Start& start, double hopeless);

}  // namespace sidemark::search
