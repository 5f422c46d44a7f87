# The CUDA back end: a module that src/cuda/loader.c opens on demand from beside the library.
if(REPEL_CUDA)
  find_package(CUDAToolkit 12.0 QUIET)
endif()
if(NOT REPEL_CUDA)
  message(STATUS "REPEL_CUDA is off: this build is CPU-only")
  return()
elseif(NOT CUDAToolkit_FOUND)
  message(STATUS "No CUDA toolkit (12.0 or later): this build is CPU-only")
  return()
endif()

# Of cuRAND, cuBLAS and cuSOLVER the build needs only the headers, which are often packaged apart.
foreach(header curand_philox4x32_x.h cublas_v2.h cusolverDn.h)
  unset(folder)
  find_path(folder ${header} PATHS ${CUDAToolkit_INCLUDE_DIRS} NO_DEFAULT_PATH NO_CACHE)
  if(NOT folder)
    message(STATUS "The CUDA toolkit has no ${header}: this build is CPU-only. For the GPU, install "
                   "the development packages of cuRAND, cuBLAS and cuSOLVER")
    return()
  endif()
endforeach()

if(CMAKE_CUDA_COMPILER)
  set(nvcc ${CMAKE_CUDA_COMPILER})
elseif(DEFINED ENV{CUDACXX})
  separate_arguments(nvcc UNIX_COMMAND "$ENV{CUDACXX}")
else()
  set(nvcc ${CUDAToolkit_NVCC_EXECUTABLE})
  set(CMAKE_CUDA_COMPILER ${nvcc})
endif()

# Each toolkit takes only some host compilers, and enable_language() would end the build on another.
if(NOT REPEL_SANITIZE AND NOT REPEL_NVCC_WORKS)
  separate_arguments(flags UNIX_COMMAND "$ENV{CUDAFLAGS} ${CMAKE_CUDA_FLAGS}")
  if(NOT "$ENV{CUDAHOSTCXX}" STREQUAL "")
    list(APPEND flags -ccbin $ENV{CUDAHOSTCXX})
  elseif(CMAKE_CUDA_HOST_COMPILER)
    list(APPEND flags -ccbin ${CMAKE_CUDA_HOST_COMPILER})
  endif()
  set(trial ${PROJECT_BINARY_DIR}/CMakeFiles/nvcc_trial)
  file(WRITE ${trial}.cu "#include <cmath>\n#include <utility>\n__global__ void trial() {}\n")
  execute_process(COMMAND ${nvcc} ${flags} -std=c++17 -c ${trial}.cu -o ${trial}.o
                  RESULT_VARIABLE failed OUTPUT_VARIABLE said ERROR_VARIABLE said)
  if(failed)
    string(REGEX MATCH "(error|fatal)[^\n]*" cause "${said}")
    message(STATUS "nvcc cannot compile with this host compiler (${cause}): this build is CPU-only. "
                   "For the GPU, name one that it takes with -DCMAKE_CUDA_HOST_COMPILER")
    return()
  endif()
  set(REPEL_NVCC_WORKS ON CACHE INTERNAL "")
endif()

file(GLOB repel_kernel_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/*.cu)
repel_sources(repel_cuda_host_sources cuda)
list(FILTER repel_cuda_host_sources EXCLUDE REGEX "/loader\\.c$")
if(REPEL_SANITIZE)
  message(STATUS "Sanitizers are on: the CUDA sources are built for the emulator only")
  return()
endif()

# Each architecture costs over half a minute to compile, so only the commonest get machine code. That
# for sm_X0 runs on every sm_XY, and sm_86's on sm_89. On any other device the driver compiles the
# PTX of the oldest architecture, once.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  set(oldest 75)
  if(CUDAToolkit_VERSION VERSION_LESS 13)
    set(oldest 70)
  endif()
  set(CMAKE_CUDA_ARCHITECTURES ${oldest}-virtual 80-real 86-real 90-real)
  if(CUDAToolkit_VERSION VERSION_GREATER_EQUAL 12.8)
    list(APPEND CMAKE_CUDA_ARCHITECTURES 120-real)
  endif()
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
