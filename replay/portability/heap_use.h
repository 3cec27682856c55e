// What the pre-flight learns from shaders and their mappings that bears on descriptors in memory.
#pragma once

#include "common/intervals.h"

namespace pushtrace::replay::pixels {

struct HeapUse {
  uint32_t offsetBits = 0;        // of all offsets and strides into heaps, so its lowest is how descriptors are aligned
  bool readsData = false;         // a binding is mapped to plain bytes in the resource heap
  bool embedsSamplers = false;    // which takes a larger reserved range
  bool indexedByShaders = false;  // with offsets and strides of their own
  bool storesByAddress = false;
  IntervalSet addressedBindings;  // that are mapped to an address, and may be written
};

}  // namespace pushtrace::replay::pixels
