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

# LD_PRELOAD cannot hold a path with spaces, and GCC's AddressSanitizer insists on being loaded first.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT PROJECT_BINARY_DIR MATCHES "[ :]"
   AND NOT (FIOINV_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU"))
  add_library(sleep_when_busy SHARED support/sleep_when_busy.c)
  set_target_properties(sleep_when_busy PROPERTIES UNITY_BUILD OFF) # .ci/run joins all unity files here, as C++
  list(APPEND test_environment LD_PRELOAD=$<TARGET_FILE:sleep_when_busy>)
endif()

# Processes that start Open MPI without mpiexec all take the same session folder, and one may delete it under another.
function(fioinv_add_test name)
  list(APPEND test_environment OMPI_MCA_orte_tmpdir_base=${PROJECT_BINARY_DIR}/mpi/${name})
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 1800)
endfunction()

# The program test_<folder>, from that folder's C++ files.
function(fioinv_add_test_program folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/${folder}/*.cpp)
  add_executable(test_${folder} ${sources})
  fioinv_unify_by_folder(test_${folder})
  target_include_directories(test_${folder} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_definitions(test_${folder} PRIVATE FIOINV_FIXTURES="${PROJECT_SOURCE_DIR}/tests/fixtures")
  fioinv_optimize_lightly(test_${folder} PRIVATE -O1)
  target_link_libraries(test_${folder} PRIVATE ${ARGN})
  if(TARGET sleep_when_busy)
    add_dependencies(test_${folder} sleep_when_busy)
  endif()
endfunction()

foreach(layer core butterfly normal hmatrix hif inversion storage)
  fioinv_add_test_program(${layer} fioinv_${layer} GTest::gtest_main)
  fioinv_add_test(${layer} test_${layer})
  set_tests_properties(${layer} PROPERTIES LABELS numerics)
endforeach()
# The longest of them starts first, or it would end alone on one core.
set_tests_properties(inversion PROPERTIES COST 100)

# In a process of its own, because LLVM's OpenMP leaks when its pool of threads grows.
fioinv_add_test(core_7_threads ${CMAKE_COMMAND} -E env OMP_NUM_THREADS=7 $<TARGET_FILE:test_core>)
set_tests_properties(core_7_threads PROPERTIES LABELS numerics)

fioinv_add_test_program(petsc fioinv_petsc GTest::gtest)
# Most of its folders take longer over the headers than over their own code.
set_target_properties(test_petsc PROPERTIES UNITY_BUILD_MODE BATCH UNITY_BUILD_BATCH_SIZE 16)

# fioinv_add_petsc_test(RANKS PATTERN...) runs the tests that match, or after a first pattern of "-", all the others.
function(fioinv_add_petsc_test ranks)
  list(JOIN ARGN : filter)
  set(name petsc)
  set(label "")
  set(command $<TARGET_FILE:test_petsc> -malloc_dump --gtest_filter=${filter})
  if(ranks GREATER 1)
    set(name petsc_${ranks}_ranks)
    set(label mpi)
    list(PREPEND command ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${MPIEXEC_PREFLAGS})
  endif()
  fioinv_add_test(${name} ${command})
  set_tests_properties(${name} PROPERTIES PROCESSORS ${ranks} LABELS "${label}"
                                          FAIL_REGULAR_EXPRESSION "\\[ *[0-9]+\\] *[0-9]+ bytes ")
endfunction()

# These take thousands of iterations or large grids to check an accuracy or a cost, on paths that others cover too.
set(long_tests *AtSize.* PcProperties.* *.AConditionBeyondTheButterflysNoise*
               NormalAccuracy.*OnSpokes NormalAccuracy.*WithSeveralTerms NormalAccuracy.*UnderARegularizer)
# These depend on how the work is split: they meet empty ranks, more ranks than boxes, or a failure on one rank.
set(layout_tests *Rank* Communicator* MatErrors.* MatId.* MatSpectral.* MatIndexed.* MatChannels.* MatProducts.*
                 MatEstimate.* MatNormal.* NormalProduct.TakesChannels* SpreadFactors.* PcFio.* PcSymbol.* PcUserMats.*
                 PcGrid.* PcMistakes.* UnknownsOfADmda.* MaskedUnknowns.Give* BatchCgTest.* Tao*)

# Three ranks split most sizes unevenly, so every test runs there; the long ones only on complex scalars.
fioinv_add_petsc_test(1 *)
if(PETSC_HAS_MPI)
  fioinv_add_petsc_test(2 - ${long_tests})
  if(PETSC_IS_COMPLEX)
    fioinv_add_petsc_test(3 *)
  else()
    fioinv_add_petsc_test(3 - ${long_tests})
  endif()
  fioinv_add_petsc_test(4 ${layout_tests} *AtSize.*)
  fioinv_add_petsc_test(7 ${layout_tests})
endif()

fioinv_add_test(interface ${CMAKE_CURRENT_SOURCE_DIR}/install/check_interface $<TARGET_FILE:fioinv>
                ${CMAKE_C_COMPILER} ${PETSC_INCLUDES})

if(FIOINV_EXAMPLES)
  add_subdirectory(examples)
endif()
if(FIOINV_SANITIZE AND CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  add_subdirectory(fuzz)
endif()
