# The loader as a library of its own, and one mock that serves it as the driver or as the module.
add_library(loader_alone MODULE ${PROJECT_SOURCE_DIR}/src/cuda/loader.c
            ${PROJECT_SOURCE_DIR}/src/cuda/search.c)
add_library(loader_mock SHARED cuda/mock_driver.c)
target_link_libraries(loader_alone PRIVATE repel_base ${CMAKE_DL_LIBS})
set_target_properties(loader_alone loader_mock PROPERTIES C_VISIBILITY_PRESET default)
set_target_properties(loader_alone PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
set_target_properties(loader_mock PROPERTIES OUTPUT_NAME cuda SOVERSION 1
                      LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/mock)
# The same again, under the name of the runtime that this loader looks for.
add_library(loader_runtime SHARED cuda/mock_driver.c)
set_target_properties(loader_runtime PROPERTIES OUTPUT_NAME cudart SOVERSION 0
                      EXPORT_COMPILE_COMMANDS OFF
                      LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/mock)
add_dependencies(${suite} loader_alone loader_mock loader_runtime)
target_compile_definitions(${suite} PRIVATE LOADER="$<TARGET_FILE:loader_alone>"
                           MOCK="$<TARGET_FILE:loader_mock>"
                           RUNTIME="$<TARGET_FILE:loader_runtime>")

if(TARGET repel_simt)
  target_link_libraries(${suite} PRIVATE repel_simt_headers)
else()
  set_property(TARGET ${suite} PROPERTY SOURCES cuda/loader_test.cpp)
endif()
