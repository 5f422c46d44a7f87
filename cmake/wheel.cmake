# The native part of the Python package. A wheel cannot hold links, so the library has one name.
find_package(Python REQUIRED COMPONENTS Interpreter)
set_property(TARGET repel PROPERTY VERSION)
set_property(TARGET repel PROPERTY SOVERSION)
repel_link_as_installed(repel_command "$ORIGIN")
foreach(target repel repel_command repel_cuda)
  if(TARGET ${target})
    install(TARGETS ${target} DESTINATION repel/native)
  endif()
endforeach()

repel_declare_for_python(Python::Interpreter ${PROJECT_BINARY_DIR}/_ffi.py)
install(FILES ${PROJECT_BINARY_DIR}/_ffi.py DESTINATION repel)
install(FILES ${PROJECT_SOURCE_DIR}/python/_repel_command.py DESTINATION .)
