find_package(GTest REQUIRED)

# One test program a layer, from the folder of the same name.
foreach(layer core butterfly hmatrix hif inversion)
  file(GLOB sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  if(sources)
    add_executable(test_${layer} ${sources})
    target_include_directories(test_${layer} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
    target_compile_options(test_${layer} PRIVATE -O1)
    target_link_libraries(test_${layer} PRIVATE fioinv_${layer} GTest::gtest_main)
    add_test(NAME ${layer} COMMAND test_${layer})
  endif()
endforeach()
