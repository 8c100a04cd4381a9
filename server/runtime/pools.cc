#include "server/runtime/pools.h"

#include <utility>
// Boost 1.74's Asio needs <utility> first.
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/thread_pool.hpp>
#include <condition_variable>
#include <list>
#include <mutex>
#include <thread>

namespace foam::server {

namespace asio = boost::asio;

struct Pools::Impl {
  explicit Impl(size_t workers)
      : lanes{asio::thread_pool(workers), asio::thread_pool(1), asio::thread_pool(4),
              asio::thread_pool(std::max<size_t>(4, workers)),
              asio::thread_pool(std::max<size_t>(8, workers))} {}

  std::mutex mutex;
  std::condition_variable idle;
  size_t tasks = 0;
  bool draining = false;
  std::atomic<size_t> waiting[6] = {};
  asio::thread_pool lanes[5];
  std::list<asio::steady_timer> timers;
};

Pools::Pools(size_t workers) : workers_(workers), impl_(std::make_unique<Impl>(workers)) {}

Pools::~Pools() { Join(); }

void Pools::Join() {
  while (!Drain(std::chrono::seconds(1))) {
  }
  for (asio::thread_pool& lane : impl_->lanes) lane.join();
}

void Pools::Post(Lane lane, std::function<void()> task) {
  {
    const std::lock_guard lock(impl_->mutex);
    ++impl_->tasks;
  }
  ++impl_->waiting[static_cast<int>(lane)];
  auto run = [impl = impl_.get(), lane, task = std::move(task)]() mutable {
    --impl->waiting[static_cast<int>(lane)];
    std::exchange(task, nullptr)();
    const std::lock_guard lock(impl->mutex);
    if (--impl->tasks == 0) impl->idle.notify_all();
  };
  if (lane == Lane::kRemote) return std::thread(std::move(run)).detach();
  asio::post(impl_->lanes[static_cast<int>(lane)].get_executor(), std::move(run));
}

size_t Pools::Waiting(Lane lane) const { return impl_->waiting[static_cast<int>(lane)]; }

void Pools::Every(std::chrono::milliseconds period, std::function<void()> task) {
  const std::lock_guard lock(impl_->mutex);
  if (impl_->draining) return;
  const auto timer = impl_->timers.emplace(impl_->timers.end(),
                                           impl_->lanes[static_cast<int>(Lane::kControl)], period);
  timer->async_wait([this, timer, period, task = std::move(task)](boost::system::error_code error) {
    if (!error) task();
    Every(period, task);
    const std::lock_guard erasing(impl_->mutex);
    impl_->timers.erase(timer);
  });
}

Control Pools::ControlFor(const std::atomic<bool>& cancelled, Lane lane) {
  return {.threads = Width(lane),
          .post = [this, lane](std::function<void()> task) { Post(lane, std::move(task)); },
          .cancelled = &cancelled};
}

bool Pools::Drain(std::chrono::milliseconds timeout) {
  std::unique_lock lock(impl_->mutex);
  impl_->draining = true;
  for (asio::steady_timer& timer : impl_->timers) timer.cancel();
  return impl_->idle.wait_for(lock, timeout, [this] { return impl_->tasks == 0; });
}

}  // namespace foam::server
