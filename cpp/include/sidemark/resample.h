// Geometry on float planes. Maps lead from the output to the source, whose edges repeat for ever.
#pragma once

#include "sidemark/plane.h"

namespace sidemark {

// Separable Lanczos-3, widened where it shrinks, if the map neither turns nor shears; bicubic otherwise.
void resample(ConstPlane source, const Affine& map, Plane out);

void transpose(ConstPlane source, float* out);

// Zeroes the samples that `map` sends outside the rectangle from (0, 0) to (width, height).
void clear_outside(Plane plane, const Affine& map, double width, double height);

}  // namespace sidemark
