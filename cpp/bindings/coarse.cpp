// Bindings of the coarse layer.
#include <memory>
#include <tuple>
#include <utility>

#include "arrays.h"
#include "coarse/band.h"
#include "coarse/lattice.h"

namespace sidemark::bindings {
namespace {

using coarse::kOrders;
using coarse::kSide;

coarse::Slopes slopes_of(const Floats& projections) {
  check(projections.ndim() == 2, "the projections have a row for each set");
  return {projections.data(), side_of(projections, 0), side_of(projections, 1)};
}

size_t sets_in(const Floats& sets) {
  check(sets.ndim() == 3 && side_of(sets, 1) == kOrders && side_of(sets, 2) == kOrders && sets.size() > 0,
        "coefficients come in sets of 80 x 80");
  return side_of(sets, 0);
}

void bind_band(py::module_& module) {
  module.attr("MINIATURE_SIDE") = kSide;
  module.def("cosine_transform", [](const Floats& miniature, size_t orders, bool with_slopes) {
    const float* from = data_of(miniature, kSide * kSide);
    Floats sets = allocate({with_slopes ? 1 + coarse::kFreedoms : 1, kOrders, kOrders});
    without_gil([&, to = sets.mutable_data()] {
      (with_slopes ? coarse::analyse_with_slopes : coarse::analyse)(from, orders, to);
    });
    return sets;
  });
  py::class_<coarse::Band>(module, "Band")
      .def(py::init([](size_t inner, const Array<Slot>& slots, const Array<uint32_t>& rows) {
        return std::make_unique<coarse::Band>(inner, to_vector(slots), to_vector(rows));
      }))
      .def_property_readonly("orders", [](const coarse::Band& self) { return self.orders(); })
      .def("project",
           [](const coarse::Band& self, const Floats& sets, coarse::Pose pose) {
             const size_t count = sets_in(sets);
             const auto found =
                 without_gil([&, from = sets.data()] { return self.project(from, count, pose); });
             return std::pair(Floats({count, self.carriers()}, found.values.data()), found.gain);
           })
      .def("least_change", [](const coarse::Band& self, const Floats& sets, const Floats& mask,
                              const Floats& wanted, double ridge) {
        sets_in(sets);
        const auto change =
            without_gil([&, from = sets.data(), by = data_of(mask, kSide * kSide),
                         moves = to_vector(wanted)] { return self.least_change(from, by, moves, ridge); });
        return std::pair(Floats({kSide, kSide}, change.miniature.data()), to_array(change.moves));
      });
}

void bind_lattice(py::module_& module) {
  module.def("step_of", &coarse::step_of);
  module.def("nearest_rung", &coarse::nearest_rung);
  module.def("lattice_symbols",
             [](const Floats& projections, const coarse::Offset& offset, int rung, const Floats& dither) {
               Floats out(dither.size());
               coarse::soft_symbols(slopes_of(projections), offset, rung, dither.data(), count_of(dither),
                                    out.mutable_data());
               return out;
             });
  py::class_<coarse::Offsets>(module, "Offsets")
      .def(py::init<const std::vector<coarse::Offset>&, std::vector<float>>())
      .def("match", [](const coarse::Offsets& self, const Floats& projections, const Floats& dither,
                       const Floats& words, std::pair<int, int> rungs, float least) {
        const ConstPlane rows = plane_of(words);
        check(count_of(dither) >= rows.width, "each symbol needs a dither");
        const auto matches = without_gil([&, slopes = slopes_of(projections), shifts = dither.data()] {
          return self.match(slopes, shifts, rows.data, rows.height, rows.width, rungs.first, rungs.second,
                            least);
        });
        std::vector<std::tuple<float, int, size_t, size_t>> tuples;
        tuples.reserve(matches.size());
        for (const auto& each : matches) tuples.emplace_back(each.score, each.rung, each.word, each.offset);
        return tuples;
      });
}

}  // namespace

void bind_coarse(py::module_& module) {
  bind_band(module);
  bind_lattice(module);
}

}  // namespace sidemark::bindings
