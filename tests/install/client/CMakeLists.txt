# A user's project. tests/install/run copies it out of the checkout, together with own_phase.c.
cmake_minimum_required(VERSION 3.21)
project(client LANGUAGES C)

find_package(fioinv 0.1 REQUIRED)
add_executable(own_phase own_phase.c)
target_link_libraries(own_phase PRIVATE fioinv::fioinv)
