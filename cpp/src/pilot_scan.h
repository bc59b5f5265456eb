// The coarse stage of the pilot search: the power at the pilot's frequencies under every turn and scale, and
// under every pair of axis scales. On logarithmic axes each of those only slides the pilot over a fixed map.
#pragma once

#include <vector>

#include "sidemark/pilot_search.h"

namespace sidemark {

// The linear maps that stand out, best first and none close to a better one. Each also stands for its half
// turn.
std::vector<Pose> scan_for_pilot(const std::vector<PilotPlane>& planes, double bins_per_unit,
                                 double min_scale, double max_scale, size_t count);

}  // namespace sidemark
