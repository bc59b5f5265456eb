cmake_minimum_required(VERSION 3.20)
project(sidemark VERSION 0.1.0 LANGUAGES CXX)

option(SIDEMARK_PYTHON "Build the Python extension" OFF)
option(SIDEMARK_BENCH "Build the C++ microbenchmarks" OFF)
option(SIDEMARK_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
# No fused multiply-add: every target must round alike, so that a mark reads the same on any CPU.
add_compile_options(-Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
if(SIDEMARK_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

add_subdirectory(cpp)
if(SIDEMARK_BENCH)
  add_subdirectory(bench)
endif()
