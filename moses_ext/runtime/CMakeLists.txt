cmake_minimum_required(VERSION 3.16)
project(moses_ext LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Without fused multiply-adds, scores are the same on every processor.
add_compile_options(-Wall -Wextra -ffp-contract=off)
find_package(Threads REQUIRED)

# Objects and not an archive: a feature registers itself, so a linker would find no use for its file.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "/programs/[^/]*$")
add_library(objects OBJECT ${sources})
target_include_directories(objects PRIVATE .. PUBLIC .)
target_link_libraries(objects PUBLIC Threads::Threads)

add_library(moses_ext SHARED)
target_link_libraries(moses_ext PRIVATE objects)
configure_file(moses_ext.h moses_ext.h COPYONLY)

add_executable(moses-ext-run programs/run.c)
target_link_libraries(moses-ext-run PRIVATE objects)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # Loading these as shared libraries takes longer than the first translation.
  target_link_options(moses-ext-run PRIVATE -static-libstdc++ -static-libgcc)
endif()
