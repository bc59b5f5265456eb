// Shape checks and views shared by the bindings.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sidemark/plane.h"

namespace sidemark::bindings {

namespace py = pybind11;

// Arguments are converted, or copied, until they are packed and aligned.
template <typename T>
using Array =
    py::array_t<T, py::array::c_style | py::array::forcecast | py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
using Floats = Array<float>;

inline void check(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

inline size_t count_of(const py::array& array) { return static_cast<size_t>(array.size()); }
inline size_t side_of(const py::array& array, py::ssize_t axis) {
  return static_cast<size_t>(array.shape(axis));
}

template <typename T>
const T* data_of(const Array<T>& array, size_t count) {
  check(count_of(array) == count, "an array has the wrong number of elements");
  return array.data();
}

template <typename T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <typename T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

// Uninitialised, and on a cache line: NumPy's own alignment makes every wide vector straddle two.
template <typename T = float>
Array<T> allocate(const std::vector<size_t>& shape) {
  constexpr size_t kLine = 64;
  size_t count = 1;
  for (const size_t side : shape) count *= side;
  Array<T> storage(static_cast<py::ssize_t>(count + kLine / sizeof(T)));
  const size_t past = reinterpret_cast<uintptr_t>(storage.data()) % kLine;
  const size_t skipped = (kLine - past) % kLine / sizeof(T);
  return Array<T>(shape, &storage.mutable_data()[skipped], storage);
}

template <typename T>
Array<T> shaped_like(const py::array& array) {
  return allocate<T>({array.shape(), array.shape() + array.ndim()});
}

template <typename Work>
auto without_gil(const Work& work) {
  const py::gil_scoped_release released;
  return work();
}

using Terms = std::array<double, 6>;

inline Affine to_affine(const Terms& t) { return {t[0], t[1], t[2], t[3], t[4], t[5]}; }

inline ConstPlane plane_of(const Floats& array) {
  check(array.ndim() == 2 && array.size() > 0, "a plane has two dimensions and is not empty");
  return {array.data(), side_of(array, 1), side_of(array, 0)};
}

inline Plane writable(Floats& array) { return {array.mutable_data(), side_of(array, 1), side_of(array, 0)}; }

// Runs work(source, out) on a plane, into a new one of the given size.
template <typename Work>
Floats sampled(const Floats& source, size_t width, size_t height, Work work) {
  check(width >= 1 && height >= 1 && width <= 1U << 24 && height <= 1U << 24 && width * height <= 1U << 28,
        "the output's size is out of range");
  const ConstPlane from = plane_of(source);
  Floats out = allocate({height, width});
  without_gil([&, to = writable(out)] { work(from, to); });
  return out;
}

// The same, into one of the source's size.
template <typename Work>
Floats filtered(const Floats& source, Work work) {
  const ConstPlane from = plane_of(source);
  return sampled(source, from.width, from.height, work);
}

void bind_scheme(py::module_& module);
void bind_scoring(py::module_& module);
void bind_image(py::module_& module);
void bind_png(py::module_& module);
void bind_search(py::module_& module);
void bind_coarse(py::module_& module);

}  // namespace sidemark::bindings
