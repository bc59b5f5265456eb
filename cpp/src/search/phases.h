// The fine stage of the pilot search. Power cannot see a shift, tell a map from its half turn, or a picture
// from its negative. The tones' phases settle all three, and give a far sharper score.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "search/scan.h"
#include "sidemark/pilot_search.h"

namespace sidemark::search {

using Signs = std::array<int, 2>;  // by plane: -1 where the pilot is inverted

struct Sighting {
  Affine map;        // from the picture, with the origin at its centre, to the grid modulo the pilot's period
  double score = 0;  // in standard deviations of an unmarked picture's
  Signs signs{1, 1};
};

// How many hypotheses each stage hands on.
struct Cascade {
  size_t shortlist = 1;  // to have their phases tested
  size_t count = 1;      // to be refined and returned
  double least_score = 0;
};

// Checks one or two planes' tones, and puts them in the order that `Phases` needs.
void prepare_tones(std::vector<PilotPlane>& planes);

class Phases {
 public:
  // `bins_per_unit` is the bins in one step of a tone's frequency, at scale 1. `planes` must outlive this.
  Phases(const std::vector<PilotPlane>& planes, double bins_per_unit, bool either_sign)
      : planes_(planes), bins_per_unit_(bins_per_unit), either_sign_(either_sign) {}

  [[nodiscard]] Sighting judge(const Affine& map) const;
  // The best of all whole shifts, for the map's linear part.
  [[nodiscard]] Sighting best_shift(const Affine& map) const;
  // Hill-climbs on all six terms.
  [[nodiscard]] Sighting refine(const Affine& map) const;
  // The whole cascade: scans the power, climbs its peaks, tests their phases, and refines the best.
  [[nodiscard]] std::vector<Sighting> find(const Range& range, const Cascade& cascade) const;
  // The linear maps under which the first plane's tones have most power, over it and `others`, best first.
  [[nodiscard]] std::vector<Pose> scan_together(const std::vector<const Spectrum*>& others,
                                                const Range& range, size_t count) const;
  // The best of these linear maps, each as it stands: with no climb, and without its half turn.
  [[nodiscard]] std::vector<Sighting> choose(std::vector<Pose> poses, const Cascade& cascade) const;
  // `find` from these linear maps, with no scan.
  [[nodiscard]] std::vector<Sighting> examine(std::vector<Pose> poses, const Cascade& cascade) const;

 private:
  [[nodiscard]] std::vector<Sighting> refined(std::vector<Sighting> sightings, const Cascade& cascade) const;
  [[nodiscard]] double power_score(const Affine& map) const;

  const std::vector<PilotPlane>& planes_;
  double bins_per_unit_;
  bool either_sign_;
};

}  // namespace sidemark::search
