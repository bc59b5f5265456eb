// Compiled once for each target, with SIDEMARK_TARGET and SIDEMARK_LANES set by the build.
#include "table.h"

#include "byte_kernels.h"
#include "carrier_kernels.h"
#include "lattice_kernels.h"
#include "pixel_kernels.h"
#include "plane_kernels.h"
#include "scoring_kernels.h"
#include "search_kernels.h"
#include "spectrum_kernels.h"
#include "tracking_kernels.h"
#include "trellis_kernels.h"
#include "warp_kernels.h"

namespace sidemark::SIDEMARK_TARGET {

extern const Kernels kTable;
const Kernels kTable = {
    chacha_group,
    add_signed,
    dot_signed,
    hadamard,
    trellis_step,
    score_batch,
    {sum_rows<uint8_t, uint16_t>, sum_rows<uint16_t, int32_t>, sum_rows<float, float>},
    premultiply,
    mix_channels,
    sum_boxes,
    enlarge_row,
    interleave_change,
    {add_integer_row<uint8_t, int16_t, int32_t>, add_integer_row<uint16_t, int32_t, int64_t>, add_float_row},
    sum_byte_rows,
    sum_pixel_boxes,
    mix_colours,
    quantise_change,
    interleave_steps,
    repeat_pixels,
    blend_along,
    add_byte_row,
    weighted_rows,
    weighted_columns,
    transpose,
    dot_strips,
    sum_squares,
    shape_level,
    smooth_squares,
    weigh_row,
    add_equalised,
    warp_row,
    view_row,
    view_square,
    fft_strip,
    separate_strips,
    tile_powers,
    whiten_strip,
    round_to_levels,
    sum_tone_powers,
    sample_levels,
    add_mirror,
    sum_levels,
    find_row,
    find_excess,
    best_of_shifts,
    split_cells,
    level_cells,
    merge_cells,
    dot_block,
    multiply_dense,
    lattice_cosines,
    correlate_words,
};

}  // namespace sidemark::SIDEMARK_TARGET
