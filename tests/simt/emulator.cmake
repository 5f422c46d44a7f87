# The CUDA module's own sources, built for the CPU on the SIMT runner and the stand-ins.
#   repel_emulated  the library, whose CUDA back end is always the emulator
#   repel_testing   the same, but it takes a real GPU where there is one
if(NOT repel_cuda_host_sources)
  return()
endif()
find_package(Boost REQUIRED COMPONENTS context)
set(simt ${CMAKE_CURRENT_LIST_DIR})

# NVIDIA's headers, without its libraries.
add_library(repel_simt_headers INTERFACE)
target_include_directories(repel_simt_headers INTERFACE ${PROJECT_SOURCE_DIR}/kernels
                           ${PROJECT_SOURCE_DIR}/tests)
list(TRANSFORM CUDAToolkit_INCLUDE_DIRS APPEND /cccl OUTPUT_VARIABLE cccl)
target_include_directories(repel_simt_headers SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS} ${cccl})
target_compile_options(repel_simt_headers INTERFACE -Wno-unknown-pragmas)
if(REPEL_SANITIZE MATCHES address)
  target_compile_definitions(repel_simt_headers INTERFACE SIMT_ASAN)
elseif(REPEL_SANITIZE MATCHES thread)
  target_compile_definitions(repel_simt_headers INTERFACE SIMT_TSAN)
  set_source_files_properties(${simt}/runner.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=thread)
endif()

set(stand_ins ${simt}/libraries.cpp ${simt}/memory.cpp ${simt}/runtime.cpp)
set_source_files_properties(${stand_ins} PROPERTIES COMPILE_OPTIONS -Og)
set(optimise -O2)
if(REPEL_SANITIZE)
  set(optimise -O1)
endif()
set_source_files_properties(${repel_kernel_sources} PROPERTIES LANGUAGE CXX
                            COMPILE_OPTIONS "${optimise};-fno-strict-aliasing")
set(host_sources ${repel_cuda_host_sources})
list(FILTER host_sources EXCLUDE REGEX "/(imports|search)\\.c$")
add_library(repel_simt OBJECT ${repel_kernel_sources} ${host_sources} ${stand_ins}
            ${simt}/runner.cpp)
target_compile_definitions(repel_simt PRIVATE RP_CUDA_NAME="cuda-emulated")
target_link_libraries(repel_simt PRIVATE repel_simt_headers repel_base Boost::boost)

# Nothing calls this copy of imports.c. It is here for the linters.
set(cuda ${PROJECT_SOURCE_DIR}/src/cuda)
add_library(repel_real_loader OBJECT ${cuda}/loader.c ${cuda}/search.c ${cuda}/imports.c)
target_compile_definitions(repel_real_loader PRIVATE rp_cuda_backend=rp_real_cuda_backend
                           rp_cuda_import=rp_real_cuda_import ${repel_cuda_definitions})
target_link_libraries(repel_real_loader PRIVATE repel_simt_headers)

foreach(library repel_emulated repel_testing)
  add_library(${library} STATIC ${repel_all_objects} $<TARGET_OBJECTS:repel_simt>
              ${simt}/backend.cpp)
  target_link_libraries(${library} PUBLIC repel_io LAPACK::LAPACK Boost::context ${CMAKE_DL_LIBS})
  target_include_directories(${library} PUBLIC ${PROJECT_SOURCE_DIR}/tests)
endforeach()
target_sources(repel_testing PRIVATE $<TARGET_OBJECTS:repel_real_loader>)
target_compile_definitions(repel_testing PRIVATE SIMT_PREFER_REAL)
target_compile_definitions(repel_testing INTERFACE REPEL_HAS_EMULATOR)

# `kernel-table` prints what can be measured of the chain kernels without a device.
if(TARGET repel_cuda)
  file(GLOB kernel_headers ${PROJECT_SOURCE_DIR}/kernels/*h ${PROJECT_SOURCE_DIR}/src/backend/*.h)
  foreach(architecture 80 86 89 90)
    foreach(name walk walk_double walk_single down_up)
      set(source ${PROJECT_SOURCE_DIR}/kernels/${name}.cu)
      set(log ${CMAKE_CURRENT_BINARY_DIR}/${name}_${architecture}.log)
      add_custom_command(
        OUTPUT ${log} DEPENDS ${source} ${kernel_headers}
        COMMAND ${CMAKE_CUDA_COMPILER} -std=c++17 -O3 -cubin -arch=sm_${architecture} -Xptxas=-v
                -I${PROJECT_SOURCE_DIR}/include -I${PROJECT_SOURCE_DIR}/src ${source}
                -o ${log}.cubin > ${log} 2>&1)
      list(APPEND register_logs ${log})
    endforeach()
  endforeach()
  add_executable(kernel_table EXCLUDE_FROM_ALL ${simt}/kernel_table.cpp)
  target_link_libraries(kernel_table PRIVATE repel_test_support repel_simt_headers)
  add_custom_target(kernel-table COMMAND kernel_table ${CMAKE_CURRENT_BINARY_DIR}
                    DEPENDS ${register_logs} USES_TERMINAL)
endif()
