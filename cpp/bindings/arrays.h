// Shape checks and views shared by the bindings.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstddef>
#include <cstdint>
#include <vector>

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

template <typename T>
Array<T> shaped_like(const py::array& array) {
  return Array<T>(std::vector<py::ssize_t>(array.shape(), array.shape() + array.ndim()));
}

template <typename Work>
auto without_gil(const Work& work) {
  const py::gil_scoped_release released;
  return work();
}

void bind_scheme(py::module_& module);
void bind_image(py::module_& module);

}  // namespace sidemark::bindings
