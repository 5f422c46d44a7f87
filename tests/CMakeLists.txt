# Each folder of *_test.cpp files becomes build/tests/FOLDER_tests. A folder's suite.cmake, if it
# has one, adds to the target named by `suite`.
find_package(GTest REQUIRED)
find_package(Boost REQUIRED)

# repel_testing is the library, with the emulated CUDA back end where the toolkit is there.
include(simt/emulator.cmake)
if(NOT TARGET repel_testing)
  add_library(repel_testing STATIC ${repel_all_objects} $<TARGET_OBJECTS:repel_loader>)
  target_link_libraries(repel_testing PUBLIC repel_io LAPACK::LAPACK ${CMAKE_DL_LIBS})
endif()

add_library(repel_test_support STATIC support/support.cpp)
target_include_directories(repel_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(repel_test_support PUBLIC repel_testing GTest::gtest_main Boost::boost)
target_compile_options(repel_test_support PRIVATE -O1)

include(unite.cmake)
file(GLOB_RECURSE test_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.cpp)
list(TRANSFORM test_files REPLACE "/.*" "" OUTPUT_VARIABLE folders)
list(REMOVE_DUPLICATES folders)
foreach(folder ${folders})
  set(suite ${folder}_tests)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*_test.cpp)
  repel_unite(sources ${CMAKE_CURRENT_BINARY_DIR}/${suite}.cpp)
  add_executable(${suite} ${sources})
  target_include_directories(${suite} PRIVATE ${folder})
  target_link_libraries(${suite} PRIVATE repel_test_support)
  target_compile_options(${suite} PRIVATE -Og) # these compile for longer than they run
  include(${folder}/suite.cmake OPTIONAL)
  add_test(NAME ${folder} COMMAND ${suite} --gtest_brief=1)
endforeach()
