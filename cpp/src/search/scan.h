// The coarse stage of the pilot search: the power at the pilot's frequencies under millions of linear maps.
//
// Turning or scaling a picture turns or scales its spectrum. On axes of angle and logarithmic radius that
// only slides the pilot's tones over a fixed image of the power, so each hypothesis is a sum of a few levels,
// and a whole vector of hypotheses is tried at once, each with its mirror image. A stretch moves the tones
// before they slide.
#pragma once

#include <cstddef>
#include <vector>

#include "sidemark/pilot_search.h"

namespace sidemark::search {

// The linear maps to try. Scales are grid samples for each sample of the picture.
struct Range {
  double min_scale = 1, max_scale = 1;
  double extent =
      512;  // in grid samples, of the part that may hold the pilot: a larger one needs finer steps
  // Every turn and mirror is tried after each of these maps of the picture, which must keep areas.
  std::vector<Affine> corrections{Affine{}};
  double stretch = 1;       // and with every stretch up to this ratio, in any direction
  bool along_axes = false;  // also stretches of up to 2.3 along the picture's axes, with quarter turns
};

// The linear maps that stand out, best first and none close to a better one. Each also stands for its half
// turn. `others` are further views of the first plane, whose power is averaged in: it knows nothing of
// shifts, so pieces that were moved apart still add up. The number of maps tested is added to `tried`.
std::vector<Pose> scan(const std::vector<PilotPlane>& planes, double bins_per_unit, const Range& range,
                       size_t count, const std::vector<const Spectrum*>& others = {},
                       size_t* tried = nullptr);

}  // namespace sidemark::search
