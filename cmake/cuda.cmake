# The CUDA back end: a module that src/cuda/loader.c opens on demand from beside the library.
if(REPEL_CUDA)
  find_package(CUDAToolkit 12.0 QUIET)
endif()
if(NOT REPEL_CUDA)
  message(STATUS "REPEL_CUDA is off: this build is CPU-only")
  return()
elseif(NOT CUDAToolkit_FOUND OR NOT TARGET CUDA::cublas OR NOT TARGET CUDA::cusolver)
  message(STATUS "No CUDA toolkit (12.0 or later, with cuBLAS and cuSOLVER): this build is CPU-only")
  return()
endif()

file(GLOB repel_kernel_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/*.cu)
repel_sources(repel_cuda_host_sources cuda)
list(FILTER repel_cuda_host_sources EXCLUDE REGEX "/loader\\.c$")
if(REPEL_SANITIZE)
  message(STATUS "Sanitizers are on: the CUDA sources are built for the emulator only")
  return()
endif()

# Code for sm_X0 runs on every sm_XY, so one build a generation covers it; sm_86 gets its own for
# its doubled fp32 rate. Any other device compiles the newest PTX that is not newer than itself.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 86-real 90)
  if(CUDAToolkit_VERSION VERSION_LESS 13)
    list(PREPEND CMAKE_CUDA_ARCHITECTURES 70-real)
  endif()
  if(CUDAToolkit_VERSION VERSION_GREATER_EQUAL 12.8)
    list(APPEND CMAKE_CUDA_ARCHITECTURES 100-real 120)
  endif()
endif()
if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
  set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
endif()
set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
enable_language(CXX)
enable_language(CUDA)
message(STATUS "CUDA ${CUDAToolkit_VERSION}, for architectures ${CMAKE_CUDA_ARCHITECTURES}")

add_library(repel_cuda MODULE ${repel_kernel_sources} ${repel_cuda_host_sources})
target_include_directories(repel_cuda PRIVATE ${PROJECT_SOURCE_DIR}/kernels)
target_link_libraries(repel_cuda PRIVATE repel_base CUDA::cudart ${CMAKE_DL_LIBS})
# A run path to the toolkit would force its libraries on the rest of the process. The loader and the
# module search for them instead (src/cuda/search.h), and try this toolkit late.
set_target_properties(repel_cuda PROPERTIES SKIP_BUILD_RPATH ON)
set(repel_cuda_definitions RP_CUDA_MAJOR="${CUDAToolkit_VERSION_MAJOR}"
    RP_CUDA_FOLDER="${CUDAToolkit_LIBRARY_DIR}")
target_compile_definitions(repel_loader PRIVATE ${repel_cuda_definitions})
target_compile_definitions(repel_cuda PRIVATE "$<$<COMPILE_LANGUAGE:C>:${repel_cuda_definitions}>")
target_link_options(repel_cuda PRIVATE LINKER:--no-undefined,--exclude-libs,ALL)
# Linters read these sources through the emulator's compile commands.
set_target_properties(repel_cuda PROPERTIES OUTPUT_NAME repel-cuda CUDA_STANDARD 17
                      CUDA_VISIBILITY_PRESET hidden EXPORT_COMPILE_COMMANDS OFF)
set(device_flags -Xptxas=--warn-on-spills)
if(REPEL_WERROR)
  list(APPEND device_flags -Werror=all-warnings -Xptxas=--warning-as-error)
endif()
target_compile_options(repel_cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${device_flags}>")

# Tests and benchmarks hold the library themselves, so they look for the module beside them.
if(REPEL_TESTS)
  foreach(folder tests bench)
    file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
    file(CREATE_LINK ../librepel-cuda.so ${PROJECT_BINARY_DIR}/${folder}/librepel-cuda.so SYMBOLIC)
  endforeach()
endif()
