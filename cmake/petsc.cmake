# Finds PETSc, the SLEPc built on it and their MPI. Sets
#   PETSC_INCLUDES, PETSC_LIBRARIES   what a client of PETSc needs, MPI included
#   SLEPC_INCLUDES, SLEPC_LIBRARIES
#   PETSC_PREFIX, SLEPC_PREFIX        the folders that hold their lib/
#   PETSC_IS_COMPLEX, PETSC_HAS_MPI
# Nothing found is cached, so a build folder can move to another PETSc and keep the layers that do not depend on it.
set(PETSC_DIR "$ENV{PETSC_DIR}" CACHE PATH "PETSc's folder; empty for the system's complex PETSc")
set(PETSC_ARCH "$ENV{PETSC_ARCH}" CACHE STRING "PETSc's build within PETSC_DIR, if it is not installed")
set(SLEPC_DIR "$ENV{SLEPC_DIR}" CACHE PATH "SLEPc's folder; empty for the one that matches PETSc")

# Asks pkg-config about a package, looking in the prefixes found so far before the system's folders.
function(fioinv_ask_pkg_config result package question)
  set(path "${PETSC_PREFIX}/lib/pkgconfig:${SLEPC_PREFIX}/lib/pkgconfig:$ENV{PKG_CONFIG_PATH}")
  execute_process(COMMAND ${CMAKE_COMMAND} -E env "PKG_CONFIG_PATH=${path}" ${PKG_CONFIG_EXECUTABLE} ${question} ${package}
                  OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  separate_arguments(answer UNIX_COMMAND "${answer}")
  set(${result} "${answer}" PARENT_SCOPE)
endfunction()

# Sets <NAME>_PREFIX to the first candidate that holds the package; without candidates pkg-config chooses.
function(fioinv_find_prefix NAME package)
  set(prefix "")
  if(NOT ARGN)
    fioinv_ask_pkg_config(prefix ${package} --variable=prefix)
  endif()
  foreach(candidate ${ARGN})
    if(NOT prefix AND EXISTS "${candidate}/lib/pkgconfig/${package}.pc")
      file(REAL_PATH "${candidate}" prefix)
    endif()
  endforeach()
  if(NOT prefix)
    message(FATAL_ERROR "Found no lib/pkgconfig/${package}.pc; looked in '${ARGN}'. Set ${NAME}_DIR (and PETSC_ARCH for "
                        "a build that is not installed), or on Debian install lib${package}-complex-dev.")
  endif()
  set(${NAME}_PREFIX "${prefix}" PARENT_SCOPE)
endfunction()

# Sets <NAME>_INCLUDES, <NAME>_LIBRARIES as full paths, and <NAME>_RELEASE, such as 3.18.
function(fioinv_read_package NAME package)
  fioinv_ask_pkg_config(includes ${package} --cflags-only-I)
  fioinv_ask_pkg_config(folders ${package} --libs-only-L)
  fioinv_ask_pkg_config(names ${package} --libs-only-l)
  fioinv_ask_pkg_config(version ${package} --modversion)
  if(NOT version OR version VERSION_LESS 3.18)
    message(FATAL_ERROR "fioinv needs ${package} 3.18 or later, but pkg-config reports '${version}' in ${${NAME}_PREFIX}.")
  endif()
  list(TRANSFORM includes REPLACE "^-I" "")
  list(TRANSFORM folders REPLACE "^-L" "")
  list(TRANSFORM names REPLACE "^-l" "")
  set(libraries "")
  foreach(name ${names})
    unset(library)
    set(where HINTS ${folders})
    if(folders AND name MATCHES "^${package}") # the system's library of that name belongs to another build
      set(where PATHS ${folders} NO_DEFAULT_PATH)
    endif()
    find_library(library ${name} ${where} NO_CACHE)
    if(NOT library)
      message(FATAL_ERROR "Found no lib${name} in '${folders}'. Finish building the ${package} in ${${NAME}_PREFIX}.")
    endif()
    list(APPEND libraries ${library})
  endforeach()
  set(${NAME}_INCLUDES "${includes}" PARENT_SCOPE)
  set(${NAME}_LIBRARIES "${libraries}" PARENT_SCOPE)
  string(REGEX MATCH "^[0-9]+\\.[0-9]+" release ${version})
  set(${NAME}_RELEASE ${release} PARENT_SCOPE)
  message(STATUS "Found ${package} ${version} in ${${NAME}_PREFIX}")
endfunction()

function(fioinv_petsc_defines result macro)
  find_file(configuration petscconf.h PATHS ${PETSC_INCLUDES} NO_DEFAULT_PATH NO_CACHE REQUIRED)
  file(STRINGS ${configuration} lines REGEX "^#define ${macro} ")
  list(LENGTH lines count)
  set(${result} ${count} PARENT_SCOPE)
endfunction()

# On Debian a bare pkg-config picks the real PETSc when both are installed.
if(PETSC_DIR)
  fioinv_find_prefix(PETSC petsc "${PETSC_DIR}/${PETSC_ARCH}" "${PETSC_DIR}")
elseif(EXISTS /usr/lib/petscdir/petsc-complex)
  fioinv_find_prefix(PETSC petsc /usr/lib/petscdir/petsc-complex)
else()
  fioinv_find_prefix(PETSC petsc)
endif()

# Debian's SLEPc mirrors PETSc's path, and --download-slepc installs beside PETSc.
string(REPLACE "/petsc" "/slepc" debian_slepc "${PETSC_PREFIX}")
if(SLEPC_DIR)
  fioinv_find_prefix(SLEPC slepc "${SLEPC_DIR}/${PETSC_ARCH}" "${SLEPC_DIR}")
elseif(PETSC_PREFIX MATCHES "/petscdir/" OR EXISTS "${PETSC_PREFIX}/lib/pkgconfig/slepc.pc")
  fioinv_find_prefix(SLEPC slepc "${PETSC_PREFIX}" "${debian_slepc}")
else()
  fioinv_find_prefix(SLEPC slepc)
endif()

fioinv_read_package(PETSC petsc)
fioinv_read_package(SLEPC slepc)
# Such a pair links, and then crashes in the first error estimate.
if(NOT SLEPC_RELEASE VERSION_EQUAL PETSC_RELEASE OR (SLEPC_PREFIX MATCHES "/slepcdir/" AND NOT SLEPC_PREFIX STREQUAL debian_slepc))
  message(FATAL_ERROR "The SLEPc in ${SLEPC_PREFIX} was not built on the PETSc in ${PETSC_PREFIX}. Set SLEPC_DIR to one "
                      "that was. With Debian's PETSc, or one configured with --download-slepc, leave it empty.")
endif()
fioinv_petsc_defines(PETSC_IS_COMPLEX PETSC_USE_COMPLEX)
fioinv_petsc_defines(petsc_is_double PETSC_USE_REAL_DOUBLE)
fioinv_petsc_defines(petsc_is_serial PETSC_HAVE_MPIUNI)
if(NOT petsc_is_double)
  message(FATAL_ERROR "fioinv needs a PETSc in double precision, and the one in ${PETSC_PREFIX} is not.")
endif()

fioinv_petsc_defines(petsc_knows_cxx PETSC_CXX_RESTRICT)
if(NOT petsc_knows_cxx)
  message(FATAL_ERROR "The PETSc in ${PETSC_PREFIX} was configured without a C++ compiler, so C++ cannot include its "
                      "headers. Configure it again without --with-cxx=0.")
endif()

set(PETSC_HAS_MPI OFF)
if(NOT petsc_is_serial)
  set(PETSC_HAS_MPI ON)
  # The MPI must be PETSc's own, so start from the compiler wrapper that built it.
  fioinv_ask_pkg_config(petsc_compiler petsc --variable=ccompiler)
  if(petsc_compiler MATCHES "mpi[^/]*$")
    find_program(MPI_C_COMPILER ${petsc_compiler})
    cmake_path(GET MPI_C_COMPILER PARENT_PATH mpi_programs)
    find_program(MPIEXEC_EXECUTABLE mpiexec HINTS ${mpi_programs})
  endif()
  find_package(MPI REQUIRED COMPONENTS C)
  list(APPEND PETSC_INCLUDES ${MPI_C_INCLUDE_DIRS})
  list(APPEND PETSC_LIBRARIES ${MPI_C_LIBRARIES})
endif()
