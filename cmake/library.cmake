# librepel, and the static parts that the command, the CUDA module and the tests link.
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(Threads REQUIRED)
find_package(LAPACK REQUIRED)
find_package(ZLIB REQUIRED)

repel_sources(sources base)
add_library(repel_base STATIC ${sources})
target_link_libraries(repel_base PUBLIC OpenMP::OpenMP_C Threads::Threads m ${CMAKE_DL_LIBS})

repel_sources(sources io)
add_library(repel_io STATIC ${sources})
target_link_libraries(repel_io PUBLIC repel_base ZLIB::ZLIB)

repel_sources(sources cpu linalg exact measure family/* chain diagnose run slates check sweep)
add_library(repel_objects OBJECT ${sources})
target_link_libraries(repel_objects PUBLIC repel_io LAPACK::LAPACK)
set(repel_all_objects $<TARGET_OBJECTS:repel_objects>)

# Each file in src/cpu/simd is built once per instruction set; cpu/isa.h picks one at run time.
set(isa_flags_portable "")
set(isas portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(isa_flags_avx2 -mavx2 -mfma -mbmi2 -mpopcnt)
  set(isa_flags_avx512 ${isa_flags_avx2} -mavx512f -mavx512dq -mavx512vl -mavx512bw)
  list(APPEND isas avx2 avx512)
endif()
function(repel_build_for_isa target isa)
  target_compile_definitions(${target} PRIVATE RP_ISA=${isa})
  target_compile_options(${target} PRIVATE ${isa_flags_${isa}} -ffp-contract=fast
                         -fno-trapping-math)
  target_link_libraries(${target} PRIVATE OpenMP::OpenMP_C)
endfunction()
repel_sources(sources cpu/simd)
foreach(isa ${isas})
  add_library(repel_${isa} OBJECT ${sources})
  repel_build_for_isa(repel_${isa} ${isa})
  list(APPEND repel_all_objects $<TARGET_OBJECTS:repel_${isa}>)
endforeach()

# All of the library but rp_cuda_backend(), which the tests replace.
add_library(repel_core STATIC ${repel_all_objects})
target_link_libraries(repel_core PUBLIC repel_io LAPACK::LAPACK)

add_library(repel_loader OBJECT src/cuda/loader.c src/cuda/search.c)
target_link_libraries(repel_loader PUBLIC repel_core ${CMAKE_DL_LIBS})

add_library(repel SHARED ${repel_all_objects} $<TARGET_OBJECTS:repel_loader>)
target_link_libraries(repel PRIVATE repel_io LAPACK::LAPACK ${CMAKE_DL_LIBS})
# Nothing in the library calls this part of repel_io, so the linker would leave it out.
target_link_options(repel PRIVATE LINKER:--undefined=repel_private_frame_roles)
set_target_properties(repel PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
