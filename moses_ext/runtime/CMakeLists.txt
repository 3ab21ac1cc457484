cmake_minimum_required(VERSION 3.16)
# The version is the C interface's, and not the Python package's.
project(moses_ext VERSION 1.0 LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
# Without fused multiply-adds or x87's wide registers, scores are the same on every processor.
add_compile_options(-Wall -Wextra -ffp-contract=off)
include(CheckSymbolExists)
check_symbol_exists(__i386__ "" MOSES_EXT_X87)
if(MOSES_EXT_X87)
  add_compile_options(-msse2 -mfpmath=sse)
endif()

# The sources are compiled as one, which reads each header once. So no two may define one name.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(moses_ext_objects OBJECT ${sources})
set_target_properties(moses_ext_objects PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(moses_ext_objects PRIVATE .. PUBLIC .)
target_compile_definitions(moses_ext_objects PRIVATE MOSES_EXT_EXPORTS)

if(EMSCRIPTEN)
  # Bare WebAssembly, which programs/web/moses_ext.mjs loads. -Os would give a smaller file, but
  # Node would take over twice as long with it.
  target_compile_options(moses_ext_objects PRIVATE -O2 -fwasm-exceptions -mbulk-memory -msign-ext)
  set(exports message open_bytes add_term translate translation_at free)
  list(TRANSFORM exports PREPEND _moses_ext_)
  list(JOIN exports , exports)
  add_executable(moses_ext)
  set_target_properties(moses_ext PROPERTIES SUFFIX .wasm)
  target_link_libraries(moses_ext PRIVATE moses_ext_objects)
  target_link_options(moses_ext PRIVATE -fwasm-exceptions --no-entry -sALLOW_MEMORY_GROWTH
    -sTOTAL_STACK=1MB -sEXPORTED_FUNCTIONS=_malloc,_free,${exports})
  return()
endif()

find_package(Threads REQUIRED)
set_target_properties(moses_ext_objects PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_link_libraries(moses_ext_objects PUBLIC Threads::Threads)

add_library(moses_ext SHARED)
add_library(moses_ext::moses_ext ALIAS moses_ext)
target_link_libraries(moses_ext PRIVATE moses_ext_objects)
target_include_directories(moses_ext INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}>)
set_target_properties(moses_ext PROPERTIES SOVERSION ${PROJECT_VERSION_MAJOR} PUBLIC_HEADER moses_ext.h)
configure_file(moses_ext.h moses_ext.h COPYONLY)

add_executable(moses-ext-run programs/run.c)
target_link_libraries(moses-ext-run PRIVATE moses_ext_objects)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # Loading these as shared libraries takes longer than the first translation.
  target_link_options(moses-ext-run PRIVATE -static-libstdc++ -static-libgcc)
endif()

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/moses_ext)
install(TARGETS moses-ext-run)
install(TARGETS moses_ext EXPORT moses_ext INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT moses_ext NAMESPACE moses_ext:: FILE moses_ext-config.cmake DESTINATION ${package})
write_basic_package_version_file(moses_ext-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/moses_ext-config-version.cmake DESTINATION ${package})

# Its paths are relative, so that it holds under any prefix.
file(RELATIVE_PATH headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
file(WRITE ${PROJECT_BINARY_DIR}/moses_ext.pc "Name: moses_ext
Description: Translates with a file that 'moses-ext pack' wrote
Version: ${PROJECT_VERSION}
Cflags: -I\${pcfiledir}/${headers}
Libs: -L\${pcfiledir}/.. -lmoses_ext
")
install(FILES ${PROJECT_BINARY_DIR}/moses_ext.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
