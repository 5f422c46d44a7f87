target_sources(${suite} PRIVATE ${CMAKE_CURRENT_LIST_DIR}/models.cpp
                                ${CMAKE_CURRENT_LIST_DIR}/weights.cpp)
