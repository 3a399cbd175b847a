# The driver and the benchmark. They see the library through fioinv.h alone, and borrow petsc/owned.hpp.
# muParser and libpng stay here, out of the library.
pkg_check_modules(PNG IMPORTED_TARGET libpng)
pkg_check_modules(MUPARSER IMPORTED_TARGET muparser)
pkg_check_modules(YARDSTICK_FFTW REQUIRED IMPORTED_TARGET fftw3)

add_library(example_settings INTERFACE)
target_include_directories(example_settings INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
fioinv_optimize_lightly(example_settings INTERFACE -O1)
fioinv_use_relative_file_names(example_settings INTERFACE)
target_link_libraries(example_settings INTERFACE fioinv_flags)

file(GLOB sources CONFIGURE_DEPENDS formats/*.cpp)
add_library(example_formats STATIC ${sources})
target_link_libraries(example_formats PUBLIC example_settings)
if(PNG_FOUND)
  target_compile_definitions(example_formats PUBLIC FIOINV_HAS_PNG)
  target_link_libraries(example_formats PRIVATE PkgConfig::PNG)
else()
  message(WARNING "libpng is missing (Debian: libpng-dev), so the driver will not read or write PNG files.")
endif()

# The callbacks are the inner loops of setup, so they alone are fully optimized.
file(GLOB sources CONFIGURE_DEPENDS common/*_kernels.cpp)
add_library(example_kernels STATIC ${sources})
target_include_directories(example_kernels PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_options(example_kernels PRIVATE -ffast-math)
target_link_libraries(example_kernels PRIVATE fioinv_flags)

file(GLOB sources CONFIGURE_DEPENDS common/*.cpp)
list(FILTER sources EXCLUDE REGEX "_kernels.cpp$")
add_library(example_common STATIC ${sources})
target_link_libraries(example_common PUBLIC example_formats example_kernels fioinv::fioinv ${CMAKE_DL_LIBS})

function(fioinv_add_program target name)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  list(FILTER sources EXCLUDE REGEX "_kernels.cpp$")
  add_executable(${target} ${sources})
  target_link_libraries(${target} PRIVATE example_common)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} INSTALL_RPATH "$ORIGIN/../lib"
                                             INSTALL_RPATH_USE_LINK_PATH ON)
endfunction()

fioinv_add_program(driver fioinv driver/*.cpp)
target_compile_options(driver PRIVATE -fopenmp-simd)
if(MUPARSER_FOUND)
  target_compile_definitions(driver PRIVATE FIOINV_HAS_MUPARSER)
  target_link_libraries(driver PRIVATE PkgConfig::MUPARSER)
else()
  message(WARNING "muParser is missing (Debian: libmuparser-dev), so the driver will not read formulas.")
endif()

# The convolution that S is measured against, and the Hessians, get every optimization that their authors would give.
file(GLOB sources CONFIGURE_DEPENDS benchmark/*_kernels.cpp)
add_library(benchmark_kernels STATIC ${sources})
target_include_directories(benchmark_kernels PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_options(benchmark_kernels PRIVATE -ffast-math)
find_library(YARDSTICK_FFTW_THREADS fftw3_omp HINTS ${YARDSTICK_FFTW_LIBRARY_DIRS} ${YARDSTICK_FFTW_LIBDIR})
if(YARDSTICK_FFTW_THREADS)
  target_compile_definitions(benchmark_kernels PRIVATE FIOINV_HAS_FFTW_THREADS)
  target_link_libraries(benchmark_kernels PRIVATE ${YARDSTICK_FFTW_THREADS})
else()
  message(WARNING "FFTW's OpenMP library is missing, so the benchmark's convolution takes one thread for each channel.")
endif()
target_link_libraries(benchmark_kernels PRIVATE fioinv_flags Eigen3::Eigen OpenMP::OpenMP_CXX PkgConfig::YARDSTICK_FFTW)

fioinv_add_program(benchmark fioinv-benchmark benchmark/*.cpp)
target_link_libraries(benchmark PRIVATE benchmark_kernels PkgConfig::YARDSTICK_FFTW)

configure_file(benchmark/peers.py ${PROJECT_BINARY_DIR}/share/fioinv/peers.py COPYONLY)

install(TARGETS driver benchmark RUNTIME DESTINATION bin)
install(FILES benchmark/peers.py DESTINATION share/fioinv)

# Each file here spends most of its time in PETSc's headers.
set_target_properties(example_common driver benchmark PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
