// The memory of resources that the program has destroyed, and that a descriptor set or a recording still names.
//
// Their handles last as long as that, since a driver may follow a descriptor that no shader uses. Their memory stays
// only for a while: long enough for a program that destroys too early, yet sets that are never freed cost little.
#pragma once

#include <list>

#include "replay/pixels/model/objects.h"

namespace pushtrace::replay::pixels {

// It outlives the resources.
class Leftovers {
 public:
  void add(Resource& destroyed, VkDeviceSize size);

  // Takes the memory of the one that was destroyed first. Returns whether there was any.
  bool reclaimOldest();
  // Does so until the rest are within the limit.
  void trim();

 private:
  std::list<Resource*> resources_;
  VkDeviceSize bytes_ = 0;
};

}  // namespace pushtrace::replay::pixels
