add_executable(sidemark_bench harness.cpp image_jobs.cpp limits.cpp main.cpp scheme_jobs.cpp)
target_link_libraries(sidemark_bench PRIVATE sidemark::core)
