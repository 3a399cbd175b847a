# The extension module fioinv._core, which pyproject.toml builds. It calls the library through fioinv.h alone.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(fioinv_python NB_STATIC NB_SUPPRESS_WARNINGS call.cpp mat.cpp module.cpp pc.cpp posterior.cpp)
target_link_libraries(fioinv_python PRIVATE fioinv fioinv_flags)
target_compile_definitions(fioinv_python PRIVATE OMPI_SKIP_MPICXX=1 MPICH_SKIP_MPICXX=1
                                                 FIOINV_VERSION="${PROJECT_VERSION}")
set_target_properties(fioinv_python PROPERTIES OUTPUT_NAME _core INSTALL_RPATH "$ORIGIN" INSTALL_RPATH_USE_LINK_PATH ON)

# pip starts a compiler for each core, and one takes up to 2 GB here.
cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
math(EXPR compilers "(${megabytes} + 1999) / 2000")
set_property(GLOBAL APPEND PROPERTY JOB_POOLS fioinv_compilers=${compilers})
get_directory_property(layers DIRECTORY .. BUILDSYSTEM_TARGETS)
set_target_properties(${layers} PROPERTIES JOB_POOL_COMPILE fioinv_compilers)

# A wheel holds no links, so the library goes in under the name by which the module asks for it.
install(TARGETS fioinv_python LIBRARY DESTINATION fioinv COMPONENT python)
install(PROGRAMS $<TARGET_FILE:fioinv> RENAME $<TARGET_SONAME_FILE_NAME:fioinv> DESTINATION fioinv COMPONENT python)
