// Fences of the layer's own, unrecorded. A queue may be used only inside the program's call on it, but any thread can
// wait for a marker that was put there then.
#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <vector>

#include "proto/calls.h"

namespace pushtrace::capture {

class Device;

class QueueMarkers {
 public:
  using Marker = std::shared_ptr<const VkFence>;

  // Work may wait for the host in a way that the layer does not follow.
  static constexpr std::chrono::nanoseconds kLongestWait = std::chrono::seconds(5);

  explicit QueueMarkers(const Device& device) : device_(device) {}
  QueueMarkers(const QueueMarkers&) = delete;
  QueueMarkers& operator=(const QueueMarkers&) = delete;
  ~QueueMarkers();

  // Behind all that the queue has been given. Null if the driver fails.
  Marker put(VkQueue queue);
  // False if it is not reached in time.
  [[nodiscard]] bool wait(const Marker& marker) const;

 private:
  void destroy(VkFence fence) const;

  const Device& device_;
  std::mutex mutex_;
  std::vector<Marker> markers_;  // a fence must stay until it is signalled, even if nobody cares any more
};

}  // namespace pushtrace::capture
