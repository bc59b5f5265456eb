// Passes over whole arrays that NumPy would make in several steps, or add up in an order of its own.
#pragma once

#include <cstddef>

#include "sidemark/plane.h"

namespace sidemark {

// A null `second` is ones.
double sum_of_products(const float* first, const float* second, size_t count);

// out = the sum of the squares of `bands` stacked arrays, each of `count` values.
void band_energy(const float* values, size_t bands, size_t count, float* out);

// out = first + scale * second.
void add_scaled(const float* first, const float* second, float scale, size_t count, float* out);

// Each 2 x 2 cell's least value, or its sum of squared differences from `other`. `out` has half the sides.
void least_in_cells(ConstPlane source, Plane out);
void squared_error_in_cells(ConstPlane source, const float* other, Plane out);

}  // namespace sidemark
