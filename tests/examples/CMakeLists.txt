fioinv_add_test_program(examples example_formats GTest::gtest_main)
fioinv_add_test(formats test_examples)
set_tests_properties(formats PROPERTIES LABELS numerics)

# The first python3 on the path may be one that does not see the system's packages.
foreach(candidate python3 /usr/bin/python3)
  if(NOT FIOINV_TEST_PYTHON)
    execute_process(COMMAND ${candidate} -c "import numpy, matplotlib, PIL" RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
      set(FIOINV_TEST_PYTHON ${candidate} CACHE STRING "A Python with NumPy and Matplotlib, for the tests of the examples")
    endif()
  endif()
endforeach()
if(NOT FIOINV_TEST_PYTHON)
  message(WARNING "No Python has NumPy and Matplotlib (Debian: python3-matplotlib), so the examples are not tested.")
  return()
endif()

set(mpiexec "")
if(PETSC_HAS_MPI)
  set(mpiexec "${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG}")
endif()
fioinv_petsc_defines(wide_indices PETSC_USE_64BIT_INDICES)
set(FIOINV_DATA ${PROJECT_SOURCE_DIR}/../shared/data CACHE PATH "Measured data for the tests; see docs/results.md")
list(APPEND test_environment FIOINV_DATA=${FIOINV_DATA} PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}
     FIOINV_BUILD=${PROJECT_BINARY_DIR} FIOINV_PETSC=${PETSC_PREFIX} FIOINV_MPIEXEC=${mpiexec}
     FIOINV_COMPLEX=${PETSC_IS_COMPLEX} FIOINV_64BIT_INDICES=${wide_indices}
     FIOINV_HAS_PNG=$<BOOL:${PNG_FOUND}> FIOINV_HAS_MUPARSER=$<BOOL:${MUPARSER_FOUND}>)

set(modules gallery driver measurements bart files benchmark tutorials public_data)
if(NOT FIOINV_SANITIZE) # a host without the sanitizers' runtime cannot load such a plugin
  list(APPEND modules hosts readme compare)
endif()
foreach(module ${modules})
  fioinv_add_test(${module} ${FIOINV_TEST_PYTHON} -m unittest -v test_${module})
  set_tests_properties(${module} PROPERTIES LABELS examples)
endforeach()
set_tests_properties(public_data PROPERTIES SKIP_REGULAR_EXPRESSION "the measured data are missing")

# Run by `ctest -C peers`, once tests/python/run has installed FINUFFT.
list(FILTER test_environment EXCLUDE REGEX ^LD_PRELOAD) # so that it needs only the benchmark to be built
list(APPEND test_environment FIOINV_PEER_PYTHON=${PROJECT_SOURCE_DIR}/build-python/venv/bin/python)
fioinv_add_test(peers ${FIOINV_TEST_PYTHON} -m unittest -v test_benchmark -k finufft CONFIGURATIONS peers)
set_tests_properties(peers PROPERTIES FAIL_REGULAR_EXPRESSION "skipped;Ran 0 tests")
