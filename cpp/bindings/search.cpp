// Bindings of the search for the grid.
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <mutex>
#include <optional>
#include <tuple>
#include <utility>

#include "arrays.h"
#include "search/outlines.h"
#include "search/phases.h"
#include "search/sampling.h"
#include "search/tracker.h"
#include "spectrum_bins.h"

namespace sidemark::bindings {
namespace {

using search::Sighting;
using ToneTerms = std::tuple<int, int, float>;
using Matrix = std::array<double, 9>;
using Spectra = std::vector<std::shared_ptr<Spectrum>>;

// One key's pilot, by plane. Its patterns for tracking take a while to make, so they wait until needed.
class Pilot {
 public:
  Pilot(const std::vector<std::vector<ToneTerms>>& tones, int period) {
    check(period == kPilotPeriod, "the search's tables are built for a period of 128");
    for (const auto& own : tones) {
      planes_.emplace_back();
      for (const auto& [fx, fy, phase] : own) planes_.back().tones.push_back({fx, fy, phase});
    }
    search::prepare_tones(planes_);
  }

  // Runs work(phases) on the spectra of one view.
  template <typename Work>
  auto in(const Spectra& spectra, Work work) const {
    check(!spectra.empty() && spectra.size() <= planes_.size(),
          "give a spectrum for one or more of the planes");
    std::vector<PilotPlane> planes;
    for (const auto& spectrum : spectra) {
      check(spectrum != nullptr, "a plane has no spectrum");
      planes.push_back({spectrum.get(), planes_[planes.size()].tones});
    }
    const double bins_per_unit = static_cast<double>(spectra[0]->size()) / kPilotPeriod;
    return without_gil([&] { return work(search::Phases(planes, bins_per_unit, true)); });
  }

  // The linear maps under which luma's tones have most power, over many views of it.
  std::vector<std::pair<Terms, double>> scan_together(const Spectra& views,
                                                      const std::array<double, 2>& scales, double extent,
                                                      double stretch, size_t count) const {
    check(!views.empty() && count >= 1 && count <= 64, "give one or more views, and ask for 1 to 64 maps");
    std::vector<const Spectrum*> spectra;
    for (const auto& view : views) {
      check(view != nullptr, "a view has no spectrum");
      spectra.push_back(view.get());
    }
    const search::Range range{scales[0], scales[1], extent, {Affine{}}, stretch};
    const auto poses = in({views[0]}, [&](const search::Phases& phases) {
      return phases.scan_together({spectra.begin() + 1, spectra.end()}, range, count);
    });
    std::vector<std::pair<Terms, double>> maps;
    maps.reserve(poses.size());
    for (const auto& [m, score] : poses) maps.emplace_back(Terms{m.xx, m.xy, m.x0, m.yx, m.yy, m.y0}, score);
    return maps;
  }

  search::Track track(const std::vector<std::pair<Floats, double>>& levelled, const search::Start& start,
                      double hopeless) const {
    check(levelled.size() <= planes_.size(), "there are more planes than the pilot has");
    std::vector<search::TrackedPlane> planes;
    planes.reserve(levelled.size());
    for (const auto& [samples, step] : levelled) planes.push_back({plane_of(samples), step, nullptr});
    return without_gil([&] {
      std::call_once(once_, [&] {
        for (const PilotPlane& plane : planes_) patterns_.emplace_back(plane.tones);
      });
      for (size_t p = 0; p < planes.size(); ++p) planes[p].pilot = &patterns_[p];
      return search::track(planes, start, hopeless);
    });
  }

 private:
  std::vector<PilotPlane> planes_;
  mutable std::once_flag once_;
  mutable std::vector<search::PilotPattern> patterns_;
};

auto as_tuple(const Sighting& seen) {
  const Affine& m = seen.map;
  return std::make_tuple(Terms{m.xx, m.xy, m.x0, m.yx, m.yy, m.y0}, seen.score, seen.signs);
}

std::vector<Affine> maps_of(const Array<double>& terms) {
  check(terms.size() == 0 || (terms.ndim() == 2 && terms.shape(1) == 6), "each map is a row of six terms");
  std::vector<Affine> maps;
  for (const double* at = terms.data(); at < terms.data() + terms.size(); at += 6)
    maps.push_back({at[0], at[1], at[2], at[3], at[4], at[5]});
  return maps;
}

auto as_tuples(const std::vector<Sighting>& sightings) {
  std::vector<decltype(as_tuple({}))> tuples(sightings.size());
  std::transform(sightings.begin(), sightings.end(), tuples.begin(), as_tuple);
  return tuples;
}

void bind_track(py::module_& module) {
  using search::Track;
  module.attr("TRACK_BLOCK") = search::kBlock;
  module.def("track_pattern",
             [](const std::vector<std::tuple<Floats, double, Floats>>& levelled, const Matrix& map,
                const std::array<double, 2>& centre, double radius, const search::Signs& signs) {
               std::vector<search::TrackedPlane> planes;
               std::vector<ConstPlane> periods;
               for (const auto& [samples, step, period] : levelled) {
                 planes.push_back({plane_of(samples), step, nullptr});
                 periods.push_back(plane_of(period));
               }
               return without_gil([&] {
                 const std::vector<search::PilotPattern> patterns(periods.begin(), periods.end());
                 for (size_t p = 0; p < planes.size(); ++p) planes[p].pilot = &patterns[p];
                 return search::track(planes, {{map}, {centre[0], centre[1]}, radius, signs}, 0);
               });
             });
  py::class_<Track>(module, "Track")
      .def_readonly("score", &Track::score)
      .def_readonly("plane_scores", &Track::plane_scores)
      .def_property_readonly("perspective", [](const Track& self) { return self.warp.perspective.terms; })
      .def_property_readonly("corner",
                             [](const Track& self) { return std::make_pair(self.area.left, self.area.top); })
      .def_property_readonly("block_scores",
                             [](const Track& self) {
                               return Floats({self.area.height, self.area.width}, self.block_scores.data());
                             })
      .def_property_readonly("bend", [](const Track& self) -> std::optional<Floats> {
        if (self.warp.bend.empty()) return std::nullopt;
        const search::Blocks& area = self.area;
        Floats bend({area.height, area.width, 2});
        float* to = bend.mutable_data();
        for (int y = area.top; y < area.top + area.height; ++y) {
          for (int x = area.left; x < area.left + area.width; ++x) {
            *to++ = static_cast<float>(self.warp.bend_at(x, y).x);
            *to++ = static_cast<float>(self.warp.bend_at(x, y).y);
          }
        }
        return bend;
      });
}

void bind_pilot(py::module_& module) {
  py::class_<Spectrum, std::shared_ptr<Spectrum>>(module, "Spectrum")
      .def(py::init([](const Floats& plane, size_t size, double reach) {
             return without_gil([size, reach, from = plane_of(plane)] {
               return std::make_shared<Spectrum>(std::make_shared<const Spectrum::Bins>(from, size, reach));
             });
           }),
           py::arg(), py::arg(), py::arg("reach") = HUGE_VAL)
      .def("value", [](const Spectrum& self, float fx, float fy) {
        const auto value = self.value(fx, fy);
        return std::make_pair(value.real(), value.imag());
      });
  py::class_<Pilot>(module, "Pilot")
      .def(py::init<const std::vector<std::vector<ToneTerms>>&, int>())
      .def("scan_together",
           [](const Pilot& self, const Spectra& views, const std::array<double, 2>& scales, double extent,
              double stretch,
              size_t count) { return self.scan_together(views, scales, extent, stretch, count); })
      .def("judge",
           [](const Pilot& self, const Spectra& spectra, const Terms& map) {
             return as_tuple(self.in(
                 spectra, [&](const search::Phases& phases) { return phases.judge(to_affine(map)); }));
           })
      .def("best_shift",
           [](const Pilot& self, const Spectra& spectra, const Terms& map) {
             return as_tuple(self.in(
                 spectra, [&](const search::Phases& phases) { return phases.best_shift(to_affine(map)); }));
           })
      .def("find",
           [](const Pilot& self, const Spectra& spectra, const std::array<double, 2>& scales, double extent,
              const Array<double>& corrections, double stretch, bool along_axes, size_t shortlist,
              size_t count, double least_score) {
             const search::Range range{scales[0], scales[1], extent, maps_of(corrections),
                                       stretch,   along_axes};
             const auto find = [&](const search::Phases& phases) {
               return phases.find(range, {shortlist, count, least_score});
             };
             return as_tuples(self.in(spectra, find));
           })
      .def("examine",
           [](const Pilot& self, const Spectra& spectra, const Array<double>& maps, size_t shortlist,
              double least_score, bool as_they_stand) {
             std::vector<Pose> poses;
             for (const Affine& map : maps_of(maps)) poses.push_back({map});
             const auto examine = [&](const search::Phases& phases) {
               const search::Cascade cascade{shortlist, 1, least_score};
               return as_they_stand ? phases.choose(poses, cascade) : phases.examine(poses, cascade);
             };
             return as_tuples(self.in(spectra, examine));
           })
      .def("track", [](const Pilot& self, const std::vector<std::pair<Floats, double>>& planes,
                       const Matrix& map, const std::array<double, 2>& centre, double radius,
                       const search::Signs& signs, bool only_shifts, double hopeless) {
        return self.track(planes, {{map}, {centre[0], centre[1]}, radius, signs, only_shifts}, hopeless);
      });
}

}  // namespace

void bind_search(py::module_& module) {
  module.attr("MESH_CELL") = search::kMeshCell;
  module.def("level_out", [](const Floats& source, float floor) {
    return filtered(source, [&](ConstPlane from, Plane to) { search::level_out(from, floor, to); });
  });
  module.def("sample_view", [](const Floats& source, const Matrix& map, size_t width, size_t height) {
    return sampled(source, width, height,
                   [&](ConstPlane from, Plane to) { search::sample_view(from, {map}, to); });
  });
  module.def("sample_mesh", [](const Floats& source, const Floats& xs, const Floats& ys, size_t width,
                               size_t height) {
    return sampled(source, width, height, [x = plane_of(xs), y = plane_of(ys)](ConstPlane from, Plane to) {
      search::sample_mesh(from, x, y, to);
    });
  });
  module.def("find_outlines", [](const std::vector<Floats>& arrays, size_t count) {
    std::vector<ConstPlane> planes(arrays.size());
    std::transform(arrays.begin(), arrays.end(), planes.begin(), plane_of);
    std::vector<std::pair<std::array<double, 8>, double>> outlines;
    for (const auto& [c, score] : without_gil([&] { return search::find_outlines(planes, count); }))
      outlines.push_back({{c[0].x, c[0].y, c[1].x, c[1].y, c[2].x, c[2].y, c[3].x, c[3].y}, score});
    return outlines;
  });
  bind_pilot(module);
  bind_track(module);
}

}  // namespace sidemark::bindings
