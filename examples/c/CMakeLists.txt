cmake_minimum_required(VERSION 3.16)
project(translate C)

find_package(moses_ext 1 REQUIRED)
add_executable(translate translate.c)
target_link_libraries(translate PRIVATE moses_ext::moses_ext)
