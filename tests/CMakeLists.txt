find_package(GTest)
if(NOT GTest_FOUND)
  message(WARNING "GoogleTest is missing (Debian: libgtest-dev), so no tests are built. -DBUILD_TESTING=OFF hides this.")
  return()
endif()

# Open MPI needs leave to run as root and to start more ranks than there are cores, and starts sooner when it does not
# search for network hardware. Other MPIs ignore these.
set(test_environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
                     PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_mpi_yield_when_idle=1
                     OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1 OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1)

# Processes that start Open MPI without mpiexec all take the same session folder, and one may delete it under another.
function(fioinv_add_test name)
  list(APPEND test_environment OMPI_MCA_orte_tmpdir_base=${PROJECT_BINARY_DIR}/mpi/${name})
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 1800)
endfunction()

# The program test_<folder>, from that folder's C++ files.
function(fioinv_add_test_program folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/${folder}/*.cpp)
  if(NOT sources)
    return()
  endif()
  add_executable(test_${folder} ${sources})
  fioinv_unify_by_folder(test_${folder})
  target_include_directories(test_${folder} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_definitions(test_${folder} PRIVATE FIOINV_FIXTURES="${PROJECT_SOURCE_DIR}/tests/fixtures")
  fioinv_optimize_lightly(test_${folder} PRIVATE -O1)
  target_link_libraries(test_${folder} PRIVATE ${ARGN})
endfunction()

foreach(layer core butterfly normal hmatrix hif inversion storage)
  fioinv_add_test_program(${layer} fioinv_${layer} GTest::gtest_main)
  if(TARGET test_${layer})
    fioinv_add_test(${layer} test_${layer})
    set_tests_properties(${layer} PROPERTIES LABELS numerics)
  endif()
endforeach()
# The longest of them starts first, or it would end alone on one core.
set_tests_properties(inversion PROPERTIES COST 100)

# In a process of its own, because LLVM's OpenMP leaks when its pool of threads grows.
fioinv_add_test(core_7_threads ${CMAKE_COMMAND} -E env OMP_NUM_THREADS=7 $<TARGET_FILE:test_core>)
set_tests_properties(core_7_threads PROPERTIES LABELS numerics)

if(TARGET fioinv_petsc)
  fioinv_add_test_program(petsc fioinv_petsc GTest::gtest)
endif()
if(TARGET test_petsc)
  fioinv_add_test(petsc test_petsc -malloc_dump)
  set_tests_properties(petsc PROPERTIES FAIL_REGULAR_EXPRESSION "\\[ *[0-9]+\\] *[0-9]+ bytes ")
  if(PETSC_HAS_MPI)
    foreach(ranks 2 3 4 7)
      fioinv_add_test(petsc_${ranks}_ranks ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${MPIEXEC_PREFLAGS}
                      $<TARGET_FILE:test_petsc> -malloc_dump)
      set_tests_properties(petsc_${ranks}_ranks PROPERTIES LABELS mpi PROCESSORS ${ranks}
                           FAIL_REGULAR_EXPRESSION "\\[ *[0-9]+\\] *[0-9]+ bytes ")
    endforeach()
  endif()
endif()

fioinv_add_test(interface ${CMAKE_CURRENT_SOURCE_DIR}/install/check_interface $<TARGET_FILE:fioinv>
                ${CMAKE_C_COMPILER} ${PETSC_INCLUDES})

if(FIOINV_EXAMPLES)
  add_subdirectory(examples)
endif()
if(FIOINV_SANITIZE AND CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  add_subdirectory(fuzz)
endif()
