# The extension module fioinv._core, which pyproject.toml builds. It calls the library through fioinv.h alone.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(FIOINV_WHEEL_LEVEL)
  # Under the stable ABI from Python 3.10, which nanobind offers only with its own part in another package.
  # The library and a static PETSc go inside, where no other PETSc in the process can see or replace them.
  nanobind_add_module(fioinv_python BACKEND_MODULE nanobind_backend NOMINSIZE NB_SUPPRESS_WARNINGS ${sources} older_glibc.c)
  target_link_libraries(fioinv_python PRIVATE fioinv_petsc)
  target_link_options(fioinv_python PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map,--wrap=hypot)
  target_compile_definitions(fioinv_python PRIVATE FIOINV_WHEEL)
  install(TARGETS fioinv_python LIBRARY DESTINATION fioinv/${FIOINV_WHEEL_LEVEL} COMPONENT python)

  add_library(fioinv_processor MODULE processor.c)
  set_target_properties(fioinv_processor PROPERTIES PREFIX "" OUTPUT_NAME processor)
  add_dependencies(fioinv_python fioinv_processor)
  install(TARGETS fioinv_processor LIBRARY DESTINATION fioinv COMPONENT python)
else()
  nanobind_add_module(fioinv_python NB_STATIC NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
  target_link_libraries(fioinv_python PRIVATE fioinv fioinv_flags ${CMAKE_DL_LIBS})
  set_target_properties(fioinv_python PROPERTIES INSTALL_RPATH "$ORIGIN" INSTALL_RPATH_USE_LINK_PATH ON)
  # A wheel holds no links, so the library goes in under the name by which the module asks for it.
  install(TARGETS fioinv_python LIBRARY DESTINATION fioinv COMPONENT python)
  install(PROGRAMS $<TARGET_FILE:fioinv> RENAME $<TARGET_SONAME_FILE_NAME:fioinv> DESTINATION fioinv COMPONENT python)
endif()
target_compile_definitions(fioinv_python PRIVATE OMPI_SKIP_MPICXX=1 MPICH_SKIP_MPICXX=1
                                                 FIOINV_VERSION="${PROJECT_VERSION}")
target_compile_options(fioinv_python PRIVATE -fopenmp-simd)
set_target_properties(fioinv_python PROPERTIES OUTPUT_NAME _core)

# pip starts a compiler for each core, and one takes up to 2 GB here.
cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
math(EXPR compilers "(${megabytes} + 1999) / 2000")
set_property(GLOBAL APPEND PROPERTY JOB_POOLS fioinv_compilers=${compilers})
get_directory_property(layers DIRECTORY .. BUILDSYSTEM_TARGETS)
set_target_properties(${layers} PROPERTIES JOB_POOL_COMPILE fioinv_compilers)
