#pragma once

#include <coroutine>
#include <optional>
#include <utility>

namespace foam {

// A coroutine that gives a T. A build has thousands of small pieces of work, such as a climb or a
// leaf, each of which needs a few values of the density at a time. As jobs they read as plain
// sequential code, and yet all of them wait for their values in one batch: see Budget::RunAll.
//
// A job starts when it is awaited, so what its arguments refer to must last until then. Give
// `co_await` named arguments, and no braced or lambda temporaries: GCC 12 destroys those twice.
template <typename T>
class [[nodiscard]] Job {
 public:
  struct promise_type {
    std::optional<T> result;
    std::coroutine_handle<> caller = std::noop_coroutine();

    struct BackToCaller : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> done) noexcept {
        return done.promise().caller;
      }
    };

    Job get_return_object() {
      return Job(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_always initial_suspend() { return {}; }
    BackToCaller final_suspend() noexcept { return {}; }
    void return_value(T value) { result = std::move(value); }
    void unhandled_exception() { throw; }
  };

  Job(Job&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  ~Job() {
    if (handle_) handle_.destroy();
  }

  std::coroutine_handle<> handle() const { return handle_; }

  bool await_ready() const { return false; }
  std::coroutine_handle<> await_suspend(std::coroutine_handle<> caller) {
    handle_.promise().caller = caller;
    return handle_;
  }
  T await_resume() { return *std::move(handle_.promise().result); }

 private:
  explicit Job(std::coroutine_handle<promise_type> handle) : handle_(handle) {}

  std::coroutine_handle<promise_type> handle_;
};

}  // namespace foam
