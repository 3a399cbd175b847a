add_library(fioinv_internal INTERFACE)
target_include_directories(fioinv_internal INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(fioinv_internal INTERFACE EIGEN_DONT_PARALLELIZE)
target_link_libraries(fioinv_internal INTERFACE fioinv_flags Eigen3::Eigen OpenMP::OpenMP_CXX fioinv_fftw)

# One static library a layer, from the folder of the same name. None of them depends on how PETSc was configured.
function(fioinv_add_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cpp)
  add_library(fioinv_${name} STATIC ${sources})
  target_link_libraries(fioinv_${name} PUBLIC ${ARGN})
  set_target_properties(fioinv_${name} PROPERTIES CXX_VISIBILITY_PRESET hidden)
  fioinv_unify_by_folder(fioinv_${name})
endfunction()

fioinv_add_layer(core fioinv_internal)
fioinv_add_layer(butterfly fioinv_core)
fioinv_move_whole_registers(fioinv_butterfly)
fioinv_add_layer(normal fioinv_butterfly)
fioinv_move_whole_registers(fioinv_normal)
fioinv_add_layer(hmatrix fioinv_core)
fioinv_add_layer(hif fioinv_hmatrix)
fioinv_add_layer(inversion fioinv_hif fioinv_normal)
fioinv_move_whole_registers(fioinv_inversion)
fioinv_add_layer(storage fioinv_inversion)

# The PETSc layer, as objects that the plugin and the tests share.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS petsc/*.cpp)
add_library(fioinv_petsc OBJECT ${sources})
fioinv_unify_by_folder(fioinv_petsc)
target_include_directories(fioinv_petsc PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_include_directories(fioinv_petsc SYSTEM PUBLIC ${PETSC_INCLUDES} ${SLEPC_INCLUDES})
target_compile_definitions(fioinv_petsc PUBLIC OMPI_SKIP_MPICXX=1 MPICH_SKIP_MPICXX=1)
fioinv_optimize_lightly(fioinv_petsc PRIVATE -O2)
fioinv_use_relative_file_names(fioinv_petsc PRIVATE)
target_link_libraries(fioinv_petsc PUBLIC fioinv_storage ${SLEPC_LIBRARIES} ${PETSC_LIBRARIES} ${CMAKE_DL_LIBS})

set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
add_library(fioinv SHARED)
add_library(fioinv::fioinv ALIAS fioinv)
target_include_directories(fioinv INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_include_directories(fioinv SYSTEM INTERFACE ${PETSC_INCLUDES})
target_link_libraries(fioinv PRIVATE fioinv_petsc INTERFACE ${PETSC_LIBRARIES} m)
target_link_options(fioinv PRIVATE LINKER:--version-script=${exports}
                                   $<$<NOT:$<BOOL:${FIOINV_SANITIZE}>>:LINKER:--no-undefined>)
# PETSc unloads its plugins in PetscFinalize, while idle OpenMP threads still run code that came in with this one.
target_link_options(fioinv PRIVATE LINKER:-z,nodelete)
set_target_properties(fioinv PROPERTIES LINK_DEPENDS ${exports} VERSION ${PROJECT_VERSION}
                                        SOVERSION ${PROJECT_VERSION_MAJOR} INSTALL_RPATH_USE_LINK_PATH ON)
