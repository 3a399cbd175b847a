# fioinv_flags: the compiler flags of every target.
include(CheckCXXCompilerFlag)

add_library(fioinv_flags INTERFACE)

function(fioinv_add_supported_flags)
  foreach(flag ${ARGN})
    string(MAKE_C_IDENTIFIER "FIOINV_HAS${flag}" supported)
    check_cxx_compiler_flag("-Werror ${flag}" ${supported})
    if(${supported})
      target_compile_options(fioinv_flags INTERFACE ${flag})
    endif()
  endforeach()
endfunction()

# Loops with sqrt, rint and complex products vectorize with these. Unlike -ffast-math they keep NaN and infinity,
# which the input checks rely on.
target_compile_options(fioinv_flags INTERFACE -Wall -Wextra -fno-math-errno -fno-trapping-math)
fioinv_add_supported_flags(-fcx-fortran-rules)

if(FIOINV_WHEEL_LEVEL)
  target_compile_options(fioinv_flags INTERFACE -march=${FIOINV_WHEEL_LEVEL} -mprefer-vector-width=512)
elseif(FIOINV_NATIVE)
  fioinv_add_supported_flags(-march=native -mprefer-vector-width=512)
endif()

# g++ 12 warns about its own AVX-512 intrinsics once Eigen inlines them.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  target_compile_options(fioinv_flags INTERFACE -Wno-maybe-uninitialized -Wno-uninitialized)
endif()

# A loop marked omp simd that clang leaves scalar, as it does without optimization, is still right.
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  target_compile_options(fioinv_flags INTERFACE -Wno-pass-failed)
endif()

if(FIOINV_WERROR)
  target_compile_options(fioinv_flags INTERFACE -Werror)
endif()

if(FIOINV_SANITIZE)
  target_compile_options(fioinv_flags INTERFACE -fsanitize=address,undefined -fno-sanitize-recover=all
                                                -fno-omit-frame-pointer)
  # These would guard every pointer in Eigen, at several times the build time, for faults that AddressSanitizer or the
  # processor catches.
  target_compile_options(fioinv_flags INTERFACE -fno-sanitize=null,alignment,pointer-overflow,object-size,vptr)
  fioinv_add_supported_flags(-fno-sanitize-address-use-after-scope)
  target_link_options(fioinv_flags INTERFACE -fsanitize=address,undefined)
endif()

# g++ 12 copies a struct of vector registers in halves, and the processor stalls when it reads one back whole.
function(fioinv_move_whole_registers target)
  check_cxx_compiler_flag("-Werror -mmove-max=512 -mstore-max=512" FIOINV_HAS_WIDE_MOVES)
  if((FIOINV_NATIVE OR FIOINV_WHEEL_LEVEL) AND FIOINV_HAS_WIDE_MOVES)
    target_compile_options(${target} PRIVATE -mmove-max=512 -mstore-max=512)
  endif()
endfunction()

# PETSc's macros record __FILE__. Without the checkout's path in it, ccache shares the objects between checkouts.
function(fioinv_use_relative_file_names target scope)
  target_compile_options(${target} ${scope} -fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=)
endfunction()

# For code outside the inner loops, which is not worth the compiler's time.
function(fioinv_optimize_lightly target scope level)
  target_compile_options(${target} ${scope} $<$<CONFIG:Release>:${level}>)
endfunction()

# With CMAKE_UNITY_BUILD, each folder of the target compiles as one file: most of the time goes into Eigen's headers.
function(fioinv_unify_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()
