# Builds with the Clang and libc++ in PyPI's `ziglang`, which link statically and need no SDK.
# SIDEMARK_ZIG_TARGET in the environment names the target, and the default is Windows.
set(target x86_64-windows-gnu)
if(DEFINED ENV{SIDEMARK_ZIG_TARGET})
  set(target $ENV{SIDEMARK_ZIG_TARGET})
endif()

if(NOT SIDEMARK_ZIG)
  find_program(python NAMES ${Python_EXECUTABLE} python REQUIRED NO_CACHE)
  execute_process(COMMAND ${python} -X utf8 -c "import pathlib, ziglang; print(pathlib.Path(ziglang.__file__).parent.as_posix())"
    OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE ENCODING UTF-8 COMMAND_ERROR_IS_FATAL ANY)
  find_program(SIDEMARK_ZIG zig PATHS ${folder} REQUIRED NO_DEFAULT_PATH)
endif()
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES SIDEMARK_ZIG)

if(target MATCHES linux)
  set(CMAKE_SYSTEM_NAME Linux)
elseif(target MATCHES macos)
  set(CMAKE_SYSTEM_NAME Darwin)
  set(CMAKE_INSTALL_NAME_TOOL false) # CMake asks for one, but nothing here has a path to rewrite
  set(CMAKE_USER_MAKE_RULES_OVERRIDE_CXX ${CMAKE_CURRENT_LIST_DIR}/zig-macos.cmake)
elseif(NOT CMAKE_HOST_WIN32)
  set(CMAKE_SYSTEM_NAME Windows)
endif()

# The baseline CPU, also when the target is this machine: faster targets are chosen at run time.
set(CMAKE_CXX_COMPILER ${SIDEMARK_ZIG} c++ -target ${target} -mcpu=baseline)
set(SIDEMARK_AVX512_FLAGS -mevex512) # which Clang implies, and Zig's list of features leaves out
set(CMAKE_AR ${SIDEMARK_ZIG} CACHE FILEPATH "")
set(CMAKE_CXX_CREATE_STATIC_LIBRARY "<CMAKE_AR> ar rcs <TARGET> <OBJECTS>")
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)

# Zig builds libc++ once for each set of options, so CMake's trial programs are not linked.
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_CXX_FLAGS_INIT "-O2 -s")
