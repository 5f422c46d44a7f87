# What `cmake --install`, CPack and a Python wheel hold. All paths between the files are relative,
# so an installed tree can be moved.
set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
target_link_options(repel PRIVATE LINKER:--version-script=${exports} LINKER:--no-undefined)
set_property(TARGET repel APPEND PROPERTY LINK_DEPENDS ${exports})
set(public_header ${PROJECT_SOURCE_DIR}/include/repel/repel.h)

# CMake leaves room for a run path that it will rewrite at installation by adding empty entries, and
# the loader reads those as the current folder. So whatever is installed is linked with its final
# run path: the given folders, and those of libraries from outside the system, such as a BLAS.
function(repel_link_as_installed target)
  set_property(TARGET ${target} APPEND PROPERTY INSTALL_RPATH ${ARGN})
  set_target_properties(${target} PROPERTIES BUILD_WITH_INSTALL_RPATH ON
                        INSTALL_RPATH_USE_LINK_PATH ON)
endfunction()

repel_link_as_installed(repel)

# Writes the headers' declarations as the Python package reads them.
function(repel_declare_for_python python output)
  set(declare ${PROJECT_SOURCE_DIR}/python/declare.py)
  set(headers ${public_header} ${PROJECT_SOURCE_DIR}/src/io/frame_roles.h)
  add_custom_command(OUTPUT ${output} DEPENDS ${declare} ${headers} VERBATIM
                     COMMAND ${python} ${declare} ${output} ${headers})
  add_custom_target(repel_declarations ALL DEPENDS ${output})
endfunction()

if(SKBUILD)
  include(${PROJECT_SOURCE_DIR}/cmake/wheel.cmake)
  return()
endif()

include(CMakePackageConfigHelpers)

# The path from one install folder to another.
function(repel_path_between result from to)
  file(RELATIVE_PATH path "${from}" "${to}")
  string(REGEX REPLACE "/$" "" path "${path}")
  set(${result} "${path}" PARENT_SCOPE)
endfunction()

function(repel_install_link target folder component)
  get_filename_component(name ${target} NAME)
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/links)
  file(CREATE_LINK ${target} ${PROJECT_BINARY_DIR}/links/${name} SYMBOLIC)
  install(FILES ${PROJECT_BINARY_DIR}/links/${name} DESTINATION ${folder} COMPONENT ${component})
endfunction()

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME main)
target_include_directories(repel INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
add_library(repel::repel ALIAS repel)
repel_path_between(bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
# build/repel finds the library beside itself, so the command is linked again to be installed.
repel_add_command(repel_installed_command)
set_target_properties(repel_installed_command PROPERTIES RUNTIME_OUTPUT_DIRECTORY to-install)
repel_link_as_installed(repel_installed_command "$ORIGIN/${bin_to_lib}")
install(TARGETS repel EXPORT repel)
install(TARGETS repel_installed_command)
install(FILES ${public_header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/repel)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ TYPE DOC)

if(TARGET repel_cuda)
  install(TARGETS repel_cuda LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT cuda)
endif()

# repel-mpi holds its own copy of the library, and so looks for the CUDA module beside itself.
if(TARGET repel-mpi)
  set(private ${CMAKE_INSTALL_LIBEXECDIR}/repel)
  set(full_private ${CMAKE_INSTALL_FULL_LIBEXECDIR}/repel)
  repel_link_as_installed(repel-mpi)
  install(TARGETS repel-mpi RUNTIME DESTINATION ${private} COMPONENT mpi)
  repel_path_between(bin_to_private ${CMAKE_INSTALL_FULL_BINDIR} ${full_private})
  repel_install_link(${bin_to_private}/repel-mpi ${CMAKE_INSTALL_BINDIR} mpi)
  if(TARGET repel_cuda)
    repel_path_between(private_to_lib ${full_private} ${CMAKE_INSTALL_FULL_LIBDIR})
    repel_install_link(${private_to_lib}/librepel-cuda.so ${private} cuda)
  endif()
endif()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/repel)
install(EXPORT repel NAMESPACE repel:: FILE repelConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(repelConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/repelConfigVersion.cmake DESTINATION ${package_folder})

repel_path_between(lib_to_include ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${PROJECT_SOURCE_DIR}/cmake/repel.pc.in repel.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/repel.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  include(${PROJECT_SOURCE_DIR}/cmake/debian.cmake)
endif()
