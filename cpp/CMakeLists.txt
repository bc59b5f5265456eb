if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "Sidemark's kernels use vector extensions: build with GCC or Clang")
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Threads REQUIRED)
add_library(sidemark_core STATIC
  src/add_change.cpp src/carriers.cpp src/chacha20.cpp src/code.cpp src/elementwise.cpp src/embedder.cpp
  src/filters.cpp src/flatten.cpp src/pilot_search.cpp src/png_rows.cpp src/resample.cpp src/scoring.cpp
  src/simd.cpp src/sparse.cpp src/spectrum.cpp src/weights.cpp
  src/coarse/band.cpp src/coarse/cosines.cpp src/coarse/lattice.cpp
  src/search/levels.cpp src/search/outlines.cpp src/search/peaks.cpp src/search/phases.cpp
  src/search/sampling.cpp src/search/scan.cpp src/search/tracker.cpp src/search/warp_fit.cpp)
# Only the scorer may call libm, and the Makefile checks that by object file.
set_source_files_properties(src/scoring.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_library(sidemark::core ALIAS sidemark_core)
set_target_properties(sidemark_core PROPERTIES EXPORT_NAME core)
target_compile_features(sidemark_core PUBLIC cxx_std_17)
target_include_directories(sidemark_core PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include> PRIVATE src)
target_link_libraries(sidemark_core PUBLIC Threads::Threads)

# The one kernel source, compiled once for each target.
function(add_kernels name lanes)
  add_library(sidemark_${name} OBJECT src/kernels/table.cpp)
  target_compile_definitions(sidemark_${name} PRIVATE SIDEMARK_TARGET=${name} SIDEMARK_LANES=${lanes})
  target_compile_options(sidemark_${name} PRIVATE ${ARGN})
  target_include_directories(sidemark_${name} PRIVATE include)
  target_sources(sidemark_core PRIVATE $<TARGET_OBJECTS:sidemark_${name}>)
endfunction()
add_kernels(scalar 1 -fno-tree-vectorize -fno-tree-slp-vectorize)
add_kernels(baseline 4)
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" SIDEMARK_X86)
if(SIDEMARK_X86)
  add_kernels(avx2 8 -mavx2)
  add_kernels(avx512 16 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mprefer-vector-width=512
    ${SIDEMARK_AVX512_FLAGS})
endif()

install(TARGETS sidemark_core EXPORT sidemark COMPONENT core)
install(DIRECTORY include/ TYPE INCLUDE COMPONENT core)
install(EXPORT sidemark NAMESPACE sidemark:: FILE sidemarkTargets.cmake DESTINATION lib/cmake/sidemark
  COMPONENT core)
install(FILES sidemarkConfig.cmake DESTINATION lib/cmake/sidemark COMPONENT core)

if(SIDEMARK_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS bindings/coarse.cpp bindings/image.cpp bindings/module.cpp
    bindings/png.cpp bindings/scheme.cpp bindings/scoring.cpp bindings/search.cpp)
  target_include_directories(_core PRIVATE src) # the search's headers are not installed
  target_link_libraries(_core PRIVATE sidemark::core)
  set_target_properties(_core PROPERTIES UNITY_BUILD ON) # pybind11 is slow to compile: do it once
  target_compile_options(_core PRIVATE -O1) # the bindings only pass arguments on
  if(MINGW)
    target_compile_definitions(_core PRIVATE MS_WIN64=) # Python 3.11 defines it only for MSVC
  endif()
  if(SIDEMARK_SANITIZE)
    target_compile_options(_core PRIVATE -O0) # optimising instrumented pybind11 takes many minutes
  endif()
  install(TARGETS _core DESTINATION sidemark COMPONENT python)
endif()
