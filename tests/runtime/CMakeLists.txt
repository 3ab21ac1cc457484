# The runtime and the programs that test it, under AddressSanitizer and UBSan. It needs Clang.
cmake_minimum_required(VERSION 3.16)
project(moses_ext_tests LANGUAGES C CXX)

set(CMAKE_BUILD_TYPE None)
set(sanitisers -fsanitize=address,undefined -fno-sanitize-recover=all)
add_compile_options(-O1 -gline-tables-only -Wall -Wextra -D_GLIBCXX_ASSERTIONS ${sanitisers} -fsanitize=fuzzer-no-link)
add_link_options(${sanitisers})
add_subdirectory(../../moses_ext/runtime runtime EXCLUDE_FROM_ALL)

add_executable(describe describe.c)
add_executable(fuzz fuzz.c)
target_link_libraries(describe PRIVATE moses_ext_objects)
target_link_libraries(fuzz PRIVATE moses_ext_objects -fsanitize=fuzzer)
add_dependencies(describe moses-ext-run)
