// The state behind the stand-ins for the CUDA runtime, cuBLAS and cuSOLVER.
//
// Work on a stream runs as late as CUDA allows: only when that stream is waited for. Misuse that
// a real device might let pass, or punish at random, is a fault().
#pragma once

#include <functional>
#include <mutex>

#include <cuda_runtime_api.h>

#include "simt/runner.hpp"
#include "simt/simt.hpp"

namespace simt {

// Holds the device's lock for the length of one call, and says whether that call is to fail.
class Call {
public:
  explicit Call(const char *name, bool cleanup = false);
  bool fails() const { return fails_; }

private:
  std::lock_guard<std::recursive_mutex> lock_;
  bool fails_;
};

std::recursive_mutex &device_lock();

// Streams and handles, each of a named kind.
void add_handle(const void *handle, const char *kind);
void require_handle(const void *handle, const char *kind);
void remove_handle(const void *handle, const char *kind);

// The driver's function of that name, or NULL.
void *driver_function(const std::string &name);

void enqueue(cudaStream_t stream, std::function<void()> work);

// Device memory is one mapping, which is inaccessible except while a stream's work runs.
void *device_allocate(size_t bytes); // NULL if it does not fit
void device_free(void *block);
size_t device_bytes_used();
int64_t device_blocks();
void expose_device_memory(bool exposed);

// Each faults unless the range is inside one live allocation, or wholly outside device memory.
void require_device(const void *start, size_t bytes, const char *what);
void require_host(const void *start, const char *what);
// Faults if the word points to host memory, or to device memory that is not allocated.
void require_no_stray_pointer(uintptr_t word);

} // namespace simt
