// The tapered cosine transform of a miniature: a picture's central square, at 128 x 128.
// docs/internals/format.md defines its functions.
#pragma once

#include <cstddef>

namespace sidemark::coarse {

constexpr size_t kSide = 128;
constexpr size_t kOrders = 80;  // a set of coefficients is always kOrders x kOrders, by vertical order first
constexpr size_t kSetSize = kOrders * kOrders;

// The ways in which the true square may differ from the miniature, in its samples: moved right, moved down,
// wider, and taller.
constexpr size_t kFreedoms = 4;

// Only the orders below `orders` are computed, or a few more. The rest are set to zero.
void analyse(const float* miniature, size_t orders, float* coefficients);

// Five sets: the coefficients, and then their slope along each freedom.
void analyse_with_slopes(const float* miniature, size_t orders, float* sets);

// The transpose of `analyse`, scaled to be nearly its inverse.
void synthesise(const float* coefficients, size_t orders, float* miniature);

}  // namespace sidemark::coarse
