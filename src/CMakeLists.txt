# One static library a layer. Only the PETSc layer depends on how PETSc was configured.
function(fioinv_add_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cpp)
  if(sources)
    add_library(fioinv_${name} STATIC ${sources})
    target_link_libraries(fioinv_${name} PUBLIC ${ARGN})
  endif()
endfunction()

add_library(fioinv_settings INTERFACE)
target_include_directories(fioinv_settings INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(fioinv_settings INTERFACE EIGEN_DONT_PARALLELIZE)
target_compile_options(fioinv_settings INTERFACE -Wall -Wextra -Wno-maybe-uninitialized -Wno-uninitialized -march=native -mprefer-vector-width=512
                       -fno-math-errno -fno-trapping-math -fcx-fortran-rules -fvisibility=hidden)
target_link_libraries(fioinv_settings INTERFACE Eigen3::Eigen OpenMP::OpenMP_CXX PkgConfig::FFTW)

fioinv_add_layer(core fioinv_settings)
fioinv_add_layer(butterfly fioinv_core)
fioinv_add_layer(hmatrix fioinv_core)
fioinv_add_layer(hif fioinv_hmatrix)
fioinv_add_layer(inversion fioinv_hif)
