target_link_options(${suite} PRIVATE LINKER:--wrap=dsyevd_,--wrap=dlsym)
