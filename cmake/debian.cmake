# `cpack` builds repel, and repel-cuda and repel-mpi where the build has them. They are apart so
# that the first needs neither the CUDA libraries nor MPI.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Repel maintainers" CACHE STRING "The packages' Maintainer field")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION math)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)

set(CPACK_DEBIAN_MAIN_PACKAGE_NAME repel)
set(CPACK_DEBIAN_MAIN_DESCRIPTION "The repel command, and the C library with its header.")
set(CPACK_DEBIAN_MAIN_PACKAGE_RECOMMENDS libopenblas0-openmp)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON) # which also has dpkg run ldconfig

set(CPACK_DEBIAN_CUDA_DESCRIPTION
    "The CUDA back end. It needs the CUDA runtime, and uses cuBLAS and cuSOLVER if they are there.")
set(CPACK_DEBIAN_CUDA_PACKAGE_DEPENDS "repel (= ${PROJECT_VERSION})")
set(CPACK_DEBIAN_CUDA_PACKAGE_SHLIBDEPS OFF) # the toolkit often comes from outside dpkg
set(CPACK_DEBIAN_MPI_DESCRIPTION "repel-mpi, which spreads a run over several GPUs or machines.")
include(CPack)
