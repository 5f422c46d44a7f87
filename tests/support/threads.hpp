// For tests of sharing, which hold threads at known places in place of timing them.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <string>
#include <thread>

#include <sys/wait.h>
#include <unistd.h>

#include "base/context.h"

namespace support {

inline const std::string WAITING = "waiting for another thread";

class Event {
public:
  void set() { happened_ = true; }
  bool happened() const { return happened_; }
  void wait() const {
    while (!happened_) std::this_thread::sleep_for(std::chrono::microseconds(200));
  }

private:
  std::atomic<bool> happened_{false};
};

// A progress callback of the stage, which returns whether to cancel.
using Progress = std::function<bool(const std::string &)>;
inline int call_progress(void *progress, const char *stage, double) {
  return (*static_cast<Progress *>(progress))(stage);
}

inline rp_context context_of(Progress &progress) {
  rp_context context = rp_context_plain(1, nullptr);
  context.progress = call_progress;
  context.progress_user = &progress;
  return context;
}

inline Progress never_wait = [](const std::string &stage) { return stage == WAITING; };

// Runs a call on a thread of its own, and holds it at its first tick of a stage ("" for any).
class Held {
public:
  Held(const std::string &stage, const std::function<void(Progress &)> &call)
      : progress_([this, stage](const std::string &now) {
          if (!stage.empty() && now != stage) return false;
          reached_ = true;
          stopped_.set();
          released_.wait();
          return cancel_.load();
        }),
        thread_([this, call] {
          call(progress_);
          stopped_.set();
        }) {
    stopped_.wait();
  }
  ~Held() { finish(); }

  bool reached() const { return reached_; }
  void finish(bool cancel = false) {
    cancel_ = cancel;
    released_.set();
    if (thread_.joinable()) thread_.join();
  }

private:
  Event stopped_, released_;
  std::atomic<bool> reached_{false}, cancel_{false};
  Progress progress_;
  std::thread thread_;
};

// Whether `check` returns true in a forked child. A child that hangs is ended by its alarm.
inline bool holds_in_child(const std::function<bool()> &check) {
  pid_t child = fork();
  if (child == 0) {
    alarm(60);
    _exit(check() ? 0 : 1);
  }
  int status = -1;
  return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

} // namespace support
