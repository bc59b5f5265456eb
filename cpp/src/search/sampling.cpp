#include "search/sampling.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/table.h"
#include "support.h"

namespace sidemark::search {
namespace {

constexpr size_t kMaxSide = size_t{1} << 24;  // a float holds every coordinate

void check_source(ConstPlane source, size_t least) {
  require(std::min(source.width, source.height) >= least && std::max(source.width, source.height) <= kMaxSide,
          "a plane to sample is too small or too long");
  require(source.size() <= INT32_MAX, "a plane to sample is too large");
}

}  // namespace

// Cell (x, y) lies between samples x and x + 1 of rows y and y + 1. Rows pass through once, in small rings.
void level_out(ConstPlane source, float floor, Plane out) {
  require(source.size() > 0 && floor > 0 && std::isfinite(floor),
          "the plane is empty, or the floor is not positive");
  if (source.width < 2 || source.height < 2) {
    std::fill_n(out.data, out.size(), 0.0F);
    return;
  }
  const Kernels& simd = kernels();
  const size_t cells = source.width - 1;
  const size_t stride = divide_up(cells + 2, kStrip) * kStrip;  // each band has a zero at either end
  const size_t row_size = 3 * stride;
  const Scratch<float> work(8 * row_size);
  std::fill_n(work.data(), 8 * row_size, 0.0F);
  const auto details = [&](size_t y) { return &work[y % 2 * row_size]; };
  const auto energies = [&](size_t y) { return &work[(2 + y % 3) * row_size]; };
  const auto levelled = [&](size_t y) { return &work[(5 + y % 2) * row_size]; };
  const float* const nothing = &work[7 * row_size];
  const size_t last = source.height - 2;
  const auto prepare = [&](size_t y) {
    simd.split_cells(source.row(y), source.row(y + 1), cells, stride, details(y), energies(y));
  };
  prepare(0);
  for (size_t y = 0; y <= last; ++y) {
    if (y < last) prepare(y + 1);
    const std::array<const float*, 3> near{energies(y > 0 ? y - 1 : 0), energies(y),
                                           energies(std::min(y + 1, last))};
    simd.level_cells(details(y), near.data(), floor, row_size, levelled(y));
    simd.merge_cells(y > 0 ? levelled(y - 1) : nothing, levelled(y), source.width, stride, out.row(y));
  }
  simd.merge_cells(levelled(last), nothing, source.width, stride, out.row(last + 1));
}

void sample_view(ConstPlane source, const Homography& map, Plane out) {
  check_source(source, 2);
  map.check();
  const Kernels& simd = kernels();
  ViewRow row{source.data, static_cast<int>(source.width), static_cast<int>(source.height), {}, {}};
  for (size_t y = 0; y < out.height; ++y) {
    for (size_t i = 0; i < 3; ++i) {
      row.start[i] = static_cast<float>(map.terms[3 * i + 1] * static_cast<double>(y) + map.terms[3 * i + 2]);
      row.step[i] = static_cast<float>(map.terms[3 * i]);
    }
    simd.view_row(row, out.width, out.row(y));
  }
}

void sample_mesh(ConstPlane source, ConstPlane xs, ConstPlane ys, Plane out) {
  check_source(source, 4);
  for (const ConstPlane& mesh : {xs, ys}) {
    require(mesh.width == divide_up(out.width, kMeshCell) + 1 &&
                mesh.height == divide_up(out.height, kMeshCell) + 1,
            "the mesh does not cover the output");
    require(std::all_of(mesh.data, mesh.data + mesh.size(), [](float at) { return std::abs(at) < 1e9F; }),
            "the mesh is not finite, or is far too large");
  }
  const Kernels& simd = kernels();
  for (size_t y = 0; y < out.height; ++y) {
    const float down = static_cast<float>(y % kMeshCell) / kMeshCell;
    const auto at = [&](ConstPlane mesh, size_t node) {
      const float* above = mesh.row(y / kMeshCell) + node;
      return above[0] + down * (above[mesh.width] - above[0]);
    };
    for (size_t node = 0; node + 1 < xs.width; ++node) {
      const float x0 = at(xs, node);
      const float y0 = at(ys, node);
      simd.warp_row({source.data, static_cast<int>(source.width), static_cast<int>(source.height), x0, y0,
                     (at(xs, node + 1) - x0) / kMeshCell, (at(ys, node + 1) - y0) / kMeshCell},
                    std::min(kMeshCell, out.width - node * kMeshCell), out.row(y) + node * kMeshCell);
    }
  }
}

}  // namespace sidemark::search
