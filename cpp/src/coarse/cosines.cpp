#include "cosines.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "elementary.h"
#include "kernels/table.h"
#include "support.h"

namespace sidemark::coarse {
namespace {

constexpr double kTaper = 0.04;  // of the side, at each end
constexpr double kNudge = 0.1;   // samples, for the slopes' finite differences

// By sample and order, for a square that is moved by `shift` samples and longer by `growth`.
std::vector<double> tapered_cosines(double shift, double growth) {
  const double side = kSide + growth;
  std::vector<double> table(kSide * kOrders);
  std::array<double, kOrders> sums{};
  for (size_t i = 0; i < kSide; ++i) {
    const double at = (static_cast<double>(i) + 0.5 - kSide / 2.0 - shift) / side + 0.5;
    const double inside = std::max(std::min(at, 1 - at), 0.0);
    const double rise = std::min(inside / kTaper, 1.0);
    const double weight = rise * rise * (3 - 2 * rise) / ((1 - kTaper) * side);
    const double passed =
        (kTaper * rise * rise * rise * (1 - rise / 2) + std::max(inside - kTaper, 0.0)) / (1 - kTaper);
    const double cosine = elementary::direction(kPi * (at < 0.5 ? passed : 1 - passed)).cosine;
    double* row = &table[i * kOrders];
    row[0] = std::sqrt(2.0) * weight;
    row[1] = row[0] * cosine;
    for (size_t k = 2; k < kOrders; ++k) row[k] = 2 * cosine * row[k - 1] - row[k - 2];
    for (size_t k = 0; k < kOrders; ++k) sums[k] += row[k];
  }
  // Each function's integral is zero. Its samples' sum must be too, or the picture's brightness would leak
  // in.
  for (size_t i = 0; i < kSide; ++i) {
    for (size_t k = 1; k < kOrders; ++k) table[i * kOrders + k] -= table[i * kOrders] * sums[k] / sums[0];
  }
  return table;
}

struct Bases {
  Bases() {
    const std::vector<double> exact = tapered_cosines(0, 0);
    for (size_t i = 0; i < exact.size(); ++i) {
      plain[i] = static_cast<float>(exact[i]);
      by_order[i % kOrders * kSide + i / kOrders] = static_cast<float>(exact[i] * kSide * kSide);
    }
    slope(kNudge, 0, moved.data());
    slope(0, kNudge, grown.data());
  }
  static void slope(double shift, double growth, float* out) {
    const std::vector<double> after = tapered_cosines(shift, growth);
    const std::vector<double> before = tapered_cosines(-shift, -growth);
    for (size_t i = 0; i < after.size(); ++i)
      out[i] = static_cast<float>((after[i] - before[i]) / (2 * kNudge));
  }

  Scratch<float> plain{kSide * kOrders}, moved{kSide * kOrders}, grown{kSide * kOrders};
  Scratch<float> by_order{kOrders * kSide};
};

const Bases& bases() {
  static const Bases kBases;
  return kBases;
}

size_t whole_strips(size_t orders) {
  require(orders >= 1 && orders <= kOrders, "there are 1 to 80 orders of cosine");
  return divide_up(orders, kStrip) * kStrip;
}

void along_rows(const float* miniature, const Scratch<float>& basis, size_t orders, float* out) {
  kernels().multiply_dense({miniature, kSide, 1, basis.data(), kOrders, kSide, kSide, orders}, out);
}

void down_columns(const float* rows, const Scratch<float>& basis, size_t orders, float* out) {
  std::fill_n(out, kSetSize, 0.0F);
  kernels().multiply_dense({basis.data(), 1, kOrders, rows, kOrders, orders, kSide, orders}, out);
}

}  // namespace

void analyse(const float* miniature, size_t orders, float* coefficients) {
  orders = whole_strips(orders);
  const Scratch<float> rows(kSide * kOrders);
  along_rows(miniature, bases().plain, orders, rows.data());
  down_columns(rows.data(), bases().plain, orders, coefficients);
}

void analyse_with_slopes(const float* miniature, size_t orders, float* sets) {
  orders = whole_strips(orders);
  const Bases& basis = bases();
  const Scratch<float> rows(kSide * kOrders);
  along_rows(miniature, basis.plain, orders, rows.data());
  down_columns(rows.data(), basis.plain, orders, sets);
  down_columns(rows.data(), basis.moved, orders, sets + 2 * kSetSize);
  down_columns(rows.data(), basis.grown, orders, sets + 4 * kSetSize);
  along_rows(miniature, basis.moved, orders, rows.data());
  down_columns(rows.data(), basis.plain, orders, sets + kSetSize);
  along_rows(miniature, basis.grown, orders, rows.data());
  down_columns(rows.data(), basis.plain, orders, sets + 3 * kSetSize);
}

void synthesise(const float* coefficients, size_t orders, float* miniature) {
  const size_t rows = std::min(divide_up(orders, 4) * 4, whole_strips(orders));
  const Scratch<float> columns(rows * kSide);
  const Kernels& simd = kernels();
  simd.multiply_dense({coefficients, kOrders, 1, bases().by_order.data(), kSide, rows, rows, kSide},
                      columns.data());
  simd.multiply_dense({bases().plain.data(), kOrders, 1, columns.data(), kSide, kSide, rows, kSide},
                      miniature);
}

}  // namespace sidemark::coarse
